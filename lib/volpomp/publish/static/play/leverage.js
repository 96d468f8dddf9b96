// Chapters 4 and 5: one set of shocks with leverage on a slider, and two filters of that market.
"use strict";

(() => {
  const { covariance, extent, format, leverageFilter, logTicks, range, simulate, sum } = Play;
  const DAYS = 500, PARTICLES = 300, EXTREME_DAYS = 25;
  const at = (R) => ({ phi: 0.984, sigmaEta: 0.97, R }); // Near the estimates of chapter 4.
  const volatility = (H) => H.map((h) => Math.exp(h / 2));

  /** Adds the controls of the simulated market. `changed` is given its settings. */
  function controls(stage, changed) {
    let seed = 1;
    const update = () =>
      stage.run(() => {
        changed(at(R()), seed);
        return false;
      });
    const R = stage.slider("Leverage R", range(19, (i) => (i - 9) / 10), -0.8, update, 1);
    stage.button("New shocks", () => {
      seed++;
      update();
    });
    update();
    return update;
  }

  Play.figure("leverage", (stage) => {
    const keys = { blue: "with leverage", grey: "R = 0" };
    const prices = stage.plot({
      title: "Price",
      keys,
      height: 140,
      alt: "A simulated price that starts at 100, with the chosen leverage and with none.",
    });
    const volatilities = stage.plot({
      title: "Volatility (% a day)",
      across: "Day",
      height: 140,
      alt: "The volatility of that market, with the chosen leverage and with none.",
    });
    const shocks = stage.plot({
      title: "Next change in log-variance",
      across: "Standardised return",
      height: 200,
      alt:
        "A scatter plot of each day's standardised return against the next change in log-variance.",
    });
    const price = (Y, level = 100) => Y.map((y) => (level *= Math.exp(y / 100)));

    controls(stage, (theta, seed) => {
      // The axes hold the extreme markets too, so that they keep still as the slider moves.
      const markets = [theta.R, 0, -0.9, 0.9].map((R) => simulate(at(R), DAYS, seed));
      const [{ H, Y }, plain] = markets, x = [0, DAYS];
      const today = range(DAYS - 1, (n) => Y[n] * Math.exp(-H[n] / 2));
      const change = range(DAYS - 1, (n) => H[n + 1] - H[n]);
      const ranked = range(DAYS - 1).sort((m, n) => today[m] - today[n]);
      const after = (days) => {
        const percent = 100 * Math.expm1(sum(days.map((n) => change[n] / 2)) / days.length);
        return `${percent >= 0.5 ? "+" : ""}${format(percent)}%`;
      };
      const spreads = Math.sqrt(covariance(today, today) * covariance(change, change));
      stage.draw = () => {
        prices.axes({ x, y: extent(markets.flatMap((market) => price(market.Y))) });
        prices.line(null, price(plain.Y), "grey");
        prices.line(null, price(Y), "blue", { width: 1.6 });
        volatilities.axes({
          x,
          y: [0, Math.max(...markets.flatMap((market) => volatility(market.H)))],
        });
        volatilities.line(null, volatility(plain.H), "grey");
        volatilities.line(null, volatility(H), "blue", { width: 1.6 });
        shocks.axes({ x: [-3.6, 3.6], y: [-0.65, 0.65] });
        shocks.dots(today.map((value, n) => [value, change[n], 1.8]), "blue", { alpha: 0.7 });
        stage.report({
          "Correlation": format(covariance(today, change) / spreads, 2),
          "Volatility after the worst days": after(ranked.slice(0, EXTREME_DAYS)),
          "Volatility after the best days": after(ranked.slice(-EXTREME_DAYS)),
        });
      };
    });
  });

  Play.figure("naive", (stage) => {
    const estimates = stage.plot({
      title: "Volatility (% a day)",
      keys: { grey: "truth", orange: "naive filter", blue: "modified filter" },
      height: 190,
      alt: "A simulated market's volatility, and the estimates of the naive and modified filters.",
    });
    const health = stage.plot({
      title: `Effective sample size, of ${PARTICLES}`,
      across: "Day",
      height: 140,
      alt: "The effective sample size of each filter on each day, on a logarithmic axis.",
    });
    const median = (values) => values.toSorted((low, high) => low - high)[values.length >> 1];

    const update = controls(stage, (theta, seed) => {
      const { H, Y } = simulate(theta, DAYS, seed), x = [0, DAYS];
      // The filters take another seed, or their particles would share the market's shocks.
      const naive = leverageFilter(Y, theta, PARTICLES, -seed, tau());
      const modified = leverageFilter(Y, theta, PARTICLES, -seed);
      stage.draw = () => {
        estimates.axes({ x, y: [0, 1.15 * Math.max(...volatility(H))] });
        estimates.line(null, volatility(H), "grey", { width: 2.5, alpha: 0.7 });
        health.axes({ x, y: [0, Math.log(PARTICLES)], yTicks: logTicks([1, 10, 100]) });
        for (const [found, colour] of [[naive, "orange"], [modified, "blue"]]) {
          estimates.line(null, volatility(found.means), colour, { width: 1.3 });
          health.line(null, found.ess.map(Math.log), colour);
        }
        const lived = naive.ess.length, starved = naive.ess.filter((size) => size < 2).length;
        if (lived < DAYS) {
          stage.say(`The naive filter died on day ${lived + 1}: every weight was zero.`);
        } else {stage.say(
            `The naive filter was down to one particle on ${starved} of ${DAYS} days.`,
          );}
        stage.report({
          "Naive log-likelihood": format(naive.loglik),
          "Modified log-likelihood": format(modified.loglik),
          "Naive median ESS": format(median(naive.ess)),
          "Modified median ESS": format(median(modified.ess)),
        });
      };
    });
    const tau = stage.slider(
      "Blur \u03c4",
      [0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1],
      0.05,
      update,
    );
  });
})();
