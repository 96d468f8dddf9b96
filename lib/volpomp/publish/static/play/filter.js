// Chapter 3: the particle filter of the basic model, one step at a time, beside the exact filter.
"use strict";

Play.figure("filter", (stage) => {
  const { dot, extent, Filter, format, Grid, logTicks, range } = Play;
  const { dates, returns } = Play.data();
  const MU = -0.054; // The chapter's estimate.
  const SURPRISE = dates.indexOf("2007-02-27");
  const DRAWN = 100, REMEMBERED = 10; // Particles and days in the close-up.
  const STEPS = ["Move", "Weight", "Resample"];
  const MESSAGES = [
    "Each particle has taken one random step of the model, blind to today's return.",
    "Each dot's area is its weight: how probable it makes today's return.",
    "Heavy particles have been copied, and the grey ones have died.",
  ];
  // `steps` counts moves, weightings and resamplings; `goal` is where a slider's rerun ends.
  let seed = 1, filter, grid, steps, goal, recent, means, exactMeans, sizes;

  function step() {
    const day = Math.floor(steps / 3);
    if (day === returns.length) return false;
    if (steps % 3 === 0) {
      const from = filter.x;
      filter.move();
      recent = [...recent.slice(1 - REMEMBERED), { day, from, x: filter.x }];
    } else if (steps % 3 === 1) {
      const { shares, ess } = filter.weight(returns[day]);
      grid.advance(returns[day]);
      recent.at(-1).shares = shares;
      means.push(dot(shares, filter.x));
      exactMeans.push(dot(grid.mass, grid.nodes));
      sizes.push(ess);
    } else {
      recent.at(-1).parents = filter.resample();
    }
    goal = Math.max(goal, ++steps);
    return true;
  }

  function runTo(target) {
    goal = target;
    stage.run(() => steps < target && step());
  }

  /** Starts again with the sliders' settings, and runs for this many steps. */
  function restart(target) {
    const theta = { mu: MU, phi: phi(), sigma: sigma() };
    [filter, grid] = [new Filter(theta, particles(), seed), new Grid(theta)];
    [steps, recent, means, exactMeans, sizes] = [0, [], [], [], []];
    runTo(target);
  }

  const rerun = () => restart(goal);
  const particles = stage.slider("Particles", [10, 30, 100, 300, 1000, 2000], 100, rerun);
  const persistences = [0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999];
  const phi = stage.slider("Persistence \u03c6", persistences, 0.99, rerun);
  const sigma = stage.slider("Shock size \u03c3", range(25, (i) => (i + 1) / 50), 0.14, rerun, 2);
  const next = stage.button(STEPS[0], () => {
    step();
    goal = steps;
    stage.stop();
  });
  stage.playButton(() => stage.run(() => STEPS.every(step), 150));
  stage.button("To 27 Feb 2007", () => restart(3 * SURPRISE));
  stage.button("To the end", () => runTo(3 * returns.length));
  stage.button("New seed", () => {
    seed++;
    rerun();
  });
  stage.button("Reset", () => restart(0));

  const closeUp = stage.plot({
    title: "Log-variance of each particle",
    keys: { blue: "alive", grey: "died", orange: "exact mean" },
    across: "The latest days, by their returns (%)",
    height: 230,
    alt: "The particles of the last few days, each joined to its parent and sized by its weight.",
  });
  const history = stage.plot({
    title: "Volatility (% a day)",
    keys: { blue: "particles", orange: "exact" },
    height: 120,
    alt: "The volatility estimated so far by the particle filter and by the exact filter.",
  });
  const health = stage.plot({
    title: "Effective sample size",
    height: 100,
    alt: "The effective sample size on each day so far, on a logarithmic axis.",
  });

  function drawParticles() {
    const days = closeUp.canvas.clientWidth < 480 ? REMEMBERED / 2 : REMEMBERED;
    const columns = recent.slice(-days), first = columns[0]?.day ?? 0, count = filter.x.length;
    const drawn = range(Math.min(count, DRAWN), (j) => Math.floor(j * Math.max(1, count / DRAWN)));
    const clouds = [filter.x, ...columns.flatMap(({ from, x }) => [from, x])];
    const exact = exactMeans.slice(first);
    const [low, high] = extent([...clouds.flatMap(extent), ...exact]);
    closeUp.axes({
      x: [first - 1.15, first + days - 0.7],
      y: [Math.floor(2 * low - 0.1) / 2, Math.ceil(2 * high + 0.1) / 2],
      xTicks: columns.map(({ day, shares }) => [day, shares ? format(returns[day], 1) : "?"]),
    });
    if (!steps) closeUp.dots(drawn.map((j) => [-1, filter.x[j]]), "blue", { alpha: 0.8 });
    for (const { day, from, x, shares, parents } of columns) {
      const latest = day === recent.at(-1).day, alive = new Set(parents ?? range(count));
      // The heaviest particle may be the whole story, so it is drawn even if others are not.
      const shown = shares ? [...drawn, shares.indexOf(Math.max(...shares))] : drawn;
      const radius = (j) => 2.5 * Math.sqrt(shares ? count * shares[j] : 1);
      const point = (j) => [day, x[j], Math.max(1.2, Math.min(14, radius(j)))];
      const paths = shown.map((j) => [day - 1, from[j], day, x[j]]);
      closeUp.segments(paths, "blue", { width: 0.7, alpha: latest ? 0.55 : 0.3 });
      closeUp.dots(shown.filter((j) => alive.has(j)).map(point), "blue", { alpha: 0.75 });
      closeUp.dots(shown.filter((j) => !alive.has(j)).map(point), "grey");
    }
    const marks = exact.map((x, k) => [first + k - 0.2, x, first + k + 0.2, x]);
    closeUp.segments(marks, "orange", { width: 3 });
  }

  function drawSeries() {
    const x = [0, returns.length], years = [2002, 2004, 2006, 2008, 2010, 2012];
    const xTicks = years.map((year) => [dates.findIndex((date) => date.startsWith(year)), year]);
    const volatility = (values) => values.map((value) => Math.exp(value / 2));
    history.axes({ x, y: [0, Math.max(6, ...volatility(exactMeans))], xTicks });
    history.line(null, volatility(exactMeans), "orange", { width: 2 });
    history.line(null, volatility(means), "blue");
    const yTicks = logTicks([1, 10, 100, 1000].filter((size) => size <= particles()));
    health.axes({ x, y: [0, Math.log(particles())], xTicks, yTicks });
    health.line(null, sizes.map(Math.log), "blue");
  }

  stage.draw = () => {
    drawParticles();
    drawSeries();
    const lowest = Math.min(...sizes), finished = steps === 3 * returns.length;
    next.textContent = STEPS[steps % 3];
    if (stage.timer) stage.say("Running.");
    else if (finished) stage.say("That was the last return. A slider filters them all again.");
    else if (steps) stage.say(MESSAGES[(steps - 1) % 3]);
    else stage.say("The particles are draws from the stationary distribution.");
    stage.report({
      "Date": dates[recent.at(-1)?.day] ?? "\u2013",
      "ESS": format(sizes.at(-1), 1),
      "Lowest ESS": format(lowest, 1),
      "Lowest on": dates[sizes.indexOf(lowest)] ?? "\u2013",
      "Log-likelihood": format(filter.loglik, 2),
      "Exact": format(grid.loglik, 2),
    });
  };
  restart(3 * REMEMBERED);
});
