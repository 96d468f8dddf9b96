// The computations behind the figures to play with. Nothing here touches the page.
// Particles live in typed arrays and plain loops, which are several times faster than `map`.
"use strict";

(() => {
  const LOG_2PI = Math.log(2 * Math.PI);

  const range = (count, value = (i) => i) => Array.from({ length: count }, (_, i) => value(i));
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const expit = (value) => 1 / (1 + Math.exp(-value));
  const logit = (value) => Math.log(value / (1 - value));

  function dot(left, right) {
    let total = 0;
    for (let i = 0; i < left.length; i++) total += left[i] * right[i];
    return total;
  }

  function pick(values, indices) {
    const picked = values.slice();
    for (let j = 0; j < picked.length; j++) picked[j] = values[indices[j]];
    return picked;
  }

  function covariance(left, right) {
    return (dot(left, right) - sum(left) * sum(right) / left.length) / left.length;
  }

  /** The log density of a normal with mean 0 and this log-variance. */
  function logDensity(y, logVariance) {
    return -0.5 * (LOG_2PI + logVariance + y * y * Math.exp(-logVariance));
  }

  /** Math.random takes no seed. This is Ettinger's Mulberry32, with Marsaglia's polar method. */
  class Random {
    constructor(seed) {
      this.state = seed;
      this.spare = NaN;
    }

    uniform() {
      let bits = (this.state = (this.state + 0x6d2b79f5) | 0);
      bits = Math.imul(bits ^ (bits >>> 15), bits | 1);
      bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
      return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
    }

    normal() {
      const spare = this.spare;
      this.spare = NaN;
      if (!Number.isNaN(spare)) return spare;
      for (;;) {
        const u = 2 * this.uniform() - 1, v = 2 * this.uniform() - 1, square = u * u + v * v;
        if (square >= 1 || square === 0) continue;
        const scale = Math.sqrt(-2 * Math.log(square) / square);
        this.spare = v * scale;
        return u * scale;
      }
    }
  }

  /** Turns log weights into shares, in place. `score` is the log of the mean weight. */
  function weigh(weights) {
    const count = weights.length;
    let top = -Infinity, total = 0;
    for (let j = 0; j < count; j++) top = Math.max(top, weights[j]);
    for (let j = 0; j < count; j++) total += weights[j] = Math.exp(weights[j] - top);
    for (let j = 0; j < count; j++) weights[j] /= total;
    return {
      shares: weights,
      score: top + Math.log(total / count),
      ess: 1 / dot(weights, weights),
    };
  }

  /** Weighs log-variances by the density that each gives to the return. */
  function weighBy(y, logVariances) {
    const weights = logVariances.slice();
    for (let j = 0; j < weights.length; j++) weights[j] = logDensity(y, weights[j]);
    return weigh(weights);
  }

  /** Systematic resampling: the parent of each new particle. */
  function systematic(shares, random) {
    const count = shares.length, parents = new Int32Array(count), offset = random.uniform();
    for (let j = 0, parent = 0, edge = shares[0]; j < count; j++) {
      while (edge < (offset + j) / count && parent < count - 1) edge += shares[++parent];
      parents[j] = parent;
    }
    return parents;
  }

  /** The particle filter of the basic model. A day is move, weight, resample. */
  class Filter {
    constructor(theta, particles, seed) {
      const random = new Random(seed), spread = theta.sigma / Math.sqrt(1 - theta.phi ** 2);
      const x = new Float64Array(particles).map(() => theta.mu + spread * random.normal());
      Object.assign(this, { theta, random, x, loglik: 0 });
    }

    move() {
      const { mu, phi, sigma } = this.theta, x = (this.x = this.x.slice());
      for (let j = 0; j < x.length; j++) {
        x[j] = mu + phi * (x[j] - mu) + sigma * this.random.normal();
      }
    }

    weight(y) {
      this.weighed = weighBy(y, this.x);
      this.loglik += this.weighed.score;
      return this.weighed;
    }

    resample() {
      const parents = systematic(this.weighed.shares, this.random);
      this.x = pick(this.x, parents);
      return parents;
    }
  }

  /** The exact filter of the basic model, for log-variances within `reach` of zero. */
  class Grid {
    constructor({ mu, phi, sigma }, reach = 9) {
      // Sums of smooth bells are accurate once the spacing is below the width of the narrowest.
      const spacing = Math.min(sigma, 0.4), count = Math.ceil(2 * reach / spacing) + 1;
      const nodes = new Float64Array(count).map((_, i) => i * spacing - reach);
      const bell = (x, sd) => spacing * Math.exp(logDensity(x, 2 * Math.log(sd)));
      const band = Math.ceil(9 * sigma / spacing);
      // Each node sends its mass to the band of nodes around its expected next value.
      this.steps = Array.from(nodes, (x) => {
        const centre = mu + phi * (x - mu), middle = Math.round((centre + reach) / spacing);
        const first = Math.max(0, middle - band), ends = nodes.slice(first, middle + band + 1);
        return { first, chances: ends.map((end) => bell(end - centre, sigma)) };
      });
      const mass = nodes.map((x) => bell(x - mu, sigma / Math.sqrt(1 - phi ** 2)));
      Object.assign(this, { nodes, mass, loglik: 0 });
    }

    advance(y) {
      const { nodes, mass, steps } = this, count = nodes.length, next = new Float64Array(count);
      for (let i = 0; i < count; i++) {
        if (mass[i] < 1e-30) continue;
        const { first, chances } = steps[i];
        for (let k = 0; k < chances.length; k++) next[first + k] += mass[i] * chances[k];
      }
      let total = 0;
      for (let i = 0; i < count; i++) {
        total += next[i] &&= next[i] * Math.exp(logDensity(y, nodes[i]));
      }
      for (let i = 0; i < count; i++) mass[i] = next[i] / total;
      this.loglik += Math.log(total);
    }
  }

  function exactLoglik(returns, theta, reach) {
    const grid = new Grid(theta, reach);
    returns.forEach((y) => grid.advance(y));
    return grid.loglik;
  }

  /** A step of the fixed leverage model with mu_h = 0, from yesterday's H and return y. */
  function nextLogVariance(H, y, { phi, sigmaEta, R }, noise) {
    const shock = R * y * Math.exp(-H / 2) + Math.sqrt(1 - R * R) * noise;
    return phi * H + sigmaEta * Math.sqrt(1 - phi * phi) * shock;
  }

  /** A market that starts at H = 0. One seed gives the same shocks, whatever the parameters. */
  function simulate(theta, days, seed) {
    const random = new Random(seed), H = range(days), Y = range(days);
    for (let n = 0, h = 0, y = random.normal(); n < days; n++) {
      h = H[n] = nextLogVariance(h, y, theta, random.normal());
      y = Y[n] = Math.exp(h / 2) * random.normal();
    }
    return { H, Y };
  }

  /**
   * Filters the fixed leverage model. Given `tau`, each particle guesses the return, and is weighted
   * by its miss. Otherwise each is handed the real return. It stops if no particle survives.
   */
  function leverageFilter(returns, theta, particles, seed, tau) {
    const random = new Random(seed), naive = tau !== undefined;
    const found = { loglik: 0, means: [], ess: [] };
    const logTau = Math.log(tau), weights = new Float64Array(particles);
    const nearness = (miss) => tau ? logDensity(miss, 2 * logTau) : Math.log(miss === 0);
    let H = weights.slice(), Y = H.map(() => random.normal());
    for (const y of returns) {
      for (let j = 0; j < particles; j++) {
        H[j] = nextLogVariance(H[j], Y[j], theta, random.normal());
        Y[j] = naive ? Math.exp(H[j] / 2) * random.normal() : y;
        weights[j] = naive ? nearness(y - Y[j]) : logDensity(y, H[j]);
      }
      if (!weights.some(Number.isFinite)) return { ...found, loglik: -Infinity };
      const { shares, score, ess } = weigh(weights), parents = systematic(shares, random);
      found.loglik += score;
      found.means.push(dot(shares, H));
      found.ess.push(ess);
      [H, Y] = [pick(H, parents), pick(Y, parents)];
    }
    return found;
  }

  /** The basic model with mu = 0, at a point (logit phi, log sigma) of the search. */
  const untransform = ([u, v]) => ({ mu: 0, phi: expit(u), sigma: Math.exp(v) });

  /** IF2 for that model. `u` and `v` hold each particle's logit phi and log sigma. */
  class Swarm {
    constructor(returns, start, { particles, size, cooling, seed }) {
      const [u, v, x] = [...start, 0].map((value) => new Float64Array(particles).fill(value));
      Object.assign(this, { returns, size, cooling, u, v, x, days: 0, path: [start] });
      this.random = new Random(seed);
    }

    get step() {
      return this.size * this.cooling ** (this.days / this.returns.length / 50);
    }

    /** Takes the swarm past one more return. After the last it records an estimate in `path`. */
    advance() {
      const n = this.days++ % this.returns.length, { random, step, u, v, x } = this;
      for (let j = 0; j < x.length; j++) {
        u[j] += step * random.normal();
        v[j] += step * random.normal();
        const phi = expit(u[j]), sigma = Math.exp(v[j]);
        if (n === 0) x[j] = sigma / Math.sqrt(1 - phi * phi) * random.normal();
        x[j] = phi * x[j] + sigma * random.normal();
      }
      const { shares } = weighBy(this.returns[n], x);
      if (n === this.returns.length - 1) this.path.push([dot(shares, u), dot(shares, v)]);
      const parents = systematic(shares, random);
      [this.u, this.v, this.x] = [u, v, x].map((values) => pick(values, parents));
    }
  }

  /** The local maximum of a smooth function of two numbers, by compass search. */
  function climb(height, start) {
    let best = { point: start, value: height(start) };
    for (let step = 0.2; step > 0.003;) {
      const [u, v] = best.point;
      const better = [[u + step, v], [u - step, v], [u, v + step], [u, v - step]]
        .map((point) => ({ point, value: height(point) }))
        .find(({ value }) => value > best.value);
      if (better) best = better;
      else step /= 2;
    }
    return best;
  }

  globalThis.Play = {
    climb,
    covariance,
    dot,
    exactLoglik,
    Filter,
    Grid,
    leverageFilter,
    logit,
    range,
    simulate,
    sum,
    Swarm,
    untransform,
  };
})();
