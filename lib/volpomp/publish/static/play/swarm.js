// Chapter 6: IF2 on two parameters of the basic model, over their exact likelihood.
"use strict";

Play.figure("swarm", (stage) => {
  const { climb, covariance, exactLoglik, format, logit, logTicks, range, untransform } = Play;
  const series = Play.data();
  const returns = series.returns.filter((_, n) => /^201[01]/.test(series.dates[n]));
  const PARTICLES = 400, ITERATIONS = 50, START = [logit(0.7), Math.log(0.1)];
  const X = [0, 6], Y = [Math.log(0.05), Math.log(1.2)]; // In logit phi and log sigma.
  const COLUMNS = 16, ROWS = 16, REFINED = 5;
  const LEVELS = [100, 30, 10, 3, 1]; // Of the contours, in log units below the maximum.
  const REACH = 6; // The log-variance of these two years keeps well within it.
  const height = (point) => exactLoglik(returns, untransform(point), REACH);
  const between = ([low, high], share) => low + share * (high - low);
  let seed = 1, swarm, shortfalls, peak, contours = [];
  const surface = [];

  /** Fills in between even samples of a smooth curve, by Catmull-Rom splines. */
  function refine(values) {
    const last = values.length - 1;
    const padded = [2 * values[0] - values[1], ...values, 2 * values[last] - values[last - 1]];
    return range(last * REFINED + 1, (i) => {
      const cell = Math.min(last - 1, Math.floor(i / REFINED)), t = i / REFINED - cell;
      const [a, b, c, d] = padded.slice(cell, cell + 4);
      return b + t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))) / 2;
    });
  }

  /** Marching squares: the part of each cell above `level`, and the segments that bound it. */
  function contour(columns, level) {
    const [width, depth] = [columns.length - 1, columns[0].length - 1], areas = [], edges = [];
    const place = (i, j) => [between(X, i / width), between(Y, j / depth)];
    for (let i = 0; i < width; i++) {
      for (let j = 0, tower; j < depth; j++) {
        const corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]], area = [], edge = [];
        corners.forEach(([i0, j0], k) => {
          const [i1, j1] = corners[(k + 1) % 4];
          const here = columns[i0][j0] - level, there = columns[i1][j1] - level;
          if (here > 0) area.push(place(i0, j0));
          if (here > 0 === there > 0) return;
          const share = here / (here - there);
          area.push(place(between([i0, i1], share), between([j0, j1], share)));
          edge.push(...area.at(-1));
        });
        // Whole cells join the one below, as thousands of small shapes are slow to paint.
        if (area.length && !edge.length && tower) tower.splice(2, 2, ...area.slice(2));
        else if (area.length) areas.push(area);
        tower = area.length && !edge.length ? areas.at(-1) : undefined;
        if (edge.length) edges.push(edge);
      }
    }
    return { areas, edges };
  }

  /** Computes one more point of the surface, and after the last its peak and contours. */
  function survey() {
    if (peak) return false;
    const i = surface.length % COLUMNS, j = Math.floor(surface.length / COLUMNS);
    const point = [between(X, i / (COLUMNS - 1)), between(Y, j / (ROWS - 1))];
    if (surface.push({ point, value: height(point) }) < COLUMNS * ROWS) return true;
    const highest = surface.reduce((best, each) => each.value > best.value ? each : best);
    peak = climb(height, highest.point);
    const rows = range(ROWS, (j) => refine(range(COLUMNS, (i) => surface[j * COLUMNS + i].value)));
    const columns = rows[0].map((_, i) => refine(rows.map((row) => row[i])));
    contours = LEVELS.map((level) => contour(columns, peak.value - level));
    return true;
  }

  /** Filters up to `days` more returns. It is false once iteration `last` is complete. */
  function advance(days, last = ITERATIONS) {
    if (survey()) return true;
    for (let n = 0; n < days && swarm.path.length <= last; n++) swarm.advance();
    for (const point of swarm.path.slice(shortfalls.length)) {
      shortfalls.push(peak.value - height(point));
    }
    return swarm.path.length <= last;
  }

  function restart() {
    const settings = { particles: PARTICLES, size: size(), cooling: cooling(), seed };
    swarm = new Play.Swarm(returns, START, settings);
    shortfalls = [];
    stage.run(() => advance(0, 0));
  }

  /** Runs to the last iteration, from the start if the search is already there. */
  function finish(pause) {
    if (swarm.path.length > ITERATIONS) restart();
    stage.run(() => advance(42), pause);
  }

  const sizes = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2];
  const size = stage.slider("Step size s", sizes, 0.02, restart);
  const cooling = stage.slider("Cooling a", [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1], 0.1, restart);
  stage.button("One iteration", () => {
    const last = Math.min(swarm.path.length, ITERATIONS);
    stage.run(() => advance(12, last), 16);
  });
  stage.playButton(() => finish(16));
  stage.button("To the end", () => finish(0));
  stage.button("New seed", () => {
    seed++;
    restart();
  });

  const map = stage.plot({
    title: "Shock size \u03c3",
    keys: { orange: "swarm", ink: "path of the estimate" },
    across: "Persistence \u03c6. Contours are 1, 3, 10, 30 and 100 below the maximum (+).",
    height: 330,
    alt: "The swarm of parameters, on contours of the exact log-likelihood of phi and sigma.",
  });
  const trace = stage.plot({
    title: "Shortfall from the maximum",
    across: "Iteration",
    height: 120,
    alt: "How far each iteration's estimate lies below the maximum, on a logarithmic axis.",
  });

  function drawSurface() {
    const xTicks = [0.5, 0.7, 0.9, 0.97, 0.99, 0.997].map((phi) => [logit(phi), phi]);
    map.axes({ x: X, y: Y, xTicks, yTicks: logTicks([0.05, 0.1, 0.2, 0.5, 1]) });
    for (const { areas, edges } of contours) {
      map.paint("fill", "blue", { alpha: 0.1 }, (pen) => {
        for (const area of areas) {
          area.forEach(([u, v], k) => pen[k ? "lineTo" : "moveTo"](map.x(u), map.y(v)));
        }
      });
      map.segments(edges, "blue", { alpha: 0.7 });
    }
  }

  // The surface is slow to paint, so a copy is kept until the size, theme or contours change.
  let backdrop = {};

  function drawMap() {
    const { canvas, pen } = map, { theme } = document.documentElement.dataset;
    const look = [canvas.clientWidth, devicePixelRatio, theme, contours.length].join();
    if (backdrop.look !== look) {
      drawSurface();
      backdrop = { look, image: pen.getImageData(0, 0, canvas.width, canvas.height) };
    }
    pen.putImageData(backdrop.image, 0, 0);
    const { path, u, v } = swarm;
    map.line(path.map(([u]) => u), path.map(([, v]) => v), "ink", { alpha: 0.6 });
    const points = range(PARTICLES, (j) => [u[j], v[j], swarm.days ? 2 : 4]);
    map.dots(points, "orange", { alpha: 0.85 });
    if (!peak) return;
    const [x, y] = peak.point;
    map.segments([[x - 0.09, y, x + 0.09, y], [x, y - 0.06, x, y + 0.06]], "ink", { width: 2 });
  }

  stage.draw = () => {
    drawMap();
    const y = [0.03, 150].map(Math.log);
    const logs = shortfalls.map((gap) => Math.log(Math.max(gap, 0.03)));
    trace.axes({ x: [0, ITERATIONS], y, yTicks: logTicks([0.1, 1, 10, 100]) });
    trace.line(null, logs, "ink", { width: 1.6 });
    const { phi, sigma } = untransform(swarm.path.at(-1));
    if (peak) stage.say(`The exact maximum of the log-likelihood is ${format(peak.value, 2)}.`);
    else stage.say("Computing the exact likelihood.");
    stage.report({
      "Iteration": String(swarm.path.length - 1),
      "Step": swarm.step.toPrecision(2),
      "Estimate of \u03c6": format(phi, 3),
      "Estimate of \u03c3": format(sigma, 3),
      "Spread of log \u03c3": format(Math.sqrt(Math.max(0, covariance(swarm.v, swarm.v))), 2),
      "Shortfall": format(shortfalls.at(-1), 1),
    });
  };
  restart();
});
