// What the figures share: labelled controls, readouts, plots on canvases, and a clock.
"use strict";

(() => {
  const MARGIN = { left: 42, right: 10, top: 10, bottom: 22 };

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  /** A number as the book prints it. */
  function format(value, digits = 0) {
    if (!Number.isFinite(value)) return value < 0 ? "\u2212\u221e" : "\u2013";
    const text = Math.abs(value).toFixed(digits);
    return value < 0 && Number(text) ? `\u2212${text}` : text;
  }

  const extent = (values) => [Math.min(...values), Math.max(...values)];

  /** Ticks, as [value, label], at about `count` round numbers. */
  function roundTicks([low, high], count) {
    const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
    const first = Math.ceil(low / step), digits = Math.max(0, -Math.floor(Math.log10(step)));
    return Play.range(Math.floor(high / step) - first + 1, (i) => (first + i) * step)
      .map((value) => [value, format(value, digits)]);
  }

  const logTicks = (values) => values.map((value) => [Math.log(value), String(value)]);

  /** A titled canvas, drawn on in the units of the data. Colours are named in play.css. */
  class Plot {
    constructor(parent, { title, keys = {}, across, height, alt }) {
      const panel = add(parent, "div", { className: "play-panel" });
      const heading = add(panel, "div", { className: "play-heading" });
      add(heading, "span", { textContent: title });
      for (const [colour, textContent] of Object.entries(keys)) {
        const key = add(heading, "span", { className: "play-key", textContent });
        key.style.setProperty("--key", `var(--play-${colour})`);
      }
      this.canvas = add(panel, "canvas", { role: "img", ariaLabel: alt });
      this.canvas.style.height = `${height}px`;
      this.pen = this.canvas.getContext("2d");
      if (across) add(panel, "div", { className: "play-across", textContent: across });
    }

    /** Clears the canvas and draws its axes. What follows is clipped to them. */
    axes({ x, y, xTicks, yTicks }) {
      const { canvas, pen } = this, width = canvas.clientWidth, height = canvas.clientHeight;
      const style = getComputedStyle(canvas), { left, top } = MARGIN;
      const right = width - MARGIN.right, bottom = height - MARGIN.bottom;
      [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
      pen.scale(devicePixelRatio, devicePixelRatio);
      Object.assign(pen, { font: `12px ${style.fontFamily}`, lineCap: "round", lineJoin: "round" });
      this.colour = (name) => style.getPropertyValue(`--play-${name}`);
      this.x = (value) => left + (value - x[0]) / (x[1] - x[0]) * (right - left);
      this.y = (value) => bottom - (value - y[0]) / (y[1] - y[0]) * (bottom - top);
      for (const [value, label] of xTicks ?? roundTicks(x, width / 70)) {
        this.line([value, value], y, "grid");
        this.text(label, Math.min(this.x(value), width - 14), bottom + 13, "center");
      }
      for (const [value, label] of yTicks ?? roundTicks(y, height / 32)) {
        this.line(x, [value, value], "grid");
        this.text(label, left - 6, this.y(value), "right");
      }
      pen.beginPath();
      pen.rect(left, 0, width - left, bottom + 2);
      pen.clip();
    }

    text(label, left, top, textAlign) {
      Object.assign(this.pen, { fillStyle: this.colour("ink"), textAlign, textBaseline: "middle" });
      this.pen.fillText(label, left, top);
    }

    /** Starts a path in this colour, lets `trace` draw it, and strokes or fills it. */
    paint(how, colour, { width = 1, alpha = 1 }, trace) {
      const { pen } = this;
      pen.strokeStyle = pen.fillStyle = this.colour(colour);
      Object.assign(pen, { lineWidth: width, globalAlpha: alpha }).beginPath();
      trace(pen);
      pen[how]();
      pen.globalAlpha = 1;
    }

    /** With `xs` null, the values are plotted against their positions. */
    line(xs, ys, colour, options = {}) {
      this.paint("stroke", colour, options, (pen) => {
        ys.forEach((y, i) => pen.lineTo(this.x(xs ? xs[i] : i), this.y(y)));
      });
    }

    segments(ends, colour, options = {}) {
      this.paint("stroke", colour, options, (pen) => {
        for (const [x0, y0, x1, y1] of ends) {
          pen.moveTo(this.x(x0), this.y(y0));
          pen.lineTo(this.x(x1), this.y(y1));
        }
      });
    }

    /** Each point is [x, y] or [x, y, radius]. */
    dots(points, colour, options = {}) {
      this.paint("fill", colour, options, (pen) => {
        for (const [x, y, radius = 2] of points) {
          pen.moveTo(this.x(x), this.y(y));
          pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
        }
      });
    }
  }

  /** One figure. Its script adds controls, plots and readouts, and sets `draw`. */
  class Stage {
    constructor(root) {
      this.root = root;
      for (const part of ["sliders", "buttons", "message", "panels"]) {
        this[part] = add(root, "div", { className: `play-${part}` });
      }
      this.readouts = add(root, "div", { className: "play-readouts", ariaLive: "polite" });
      this.message.ariaLive = "polite";
      this.draw = () => {};
      new ResizeObserver(() => this.redraw()).observe(this.panels);
      new MutationObserver(() => this.redraw())
        .observe(document.documentElement, { attributeFilter: ["data-theme"] });
    }

    redraw() {
      if (this.panels.clientWidth) this.draw();
    }

    /** Returns a function that gives the chosen one of `values`. */
    slider(name, values, initial, changed, digits) {
      const label = add(this.sliders, "label");
      add(label, "span", { textContent: name });
      const shown = add(label, "span", { className: "play-value", ariaHidden: "true" });
      const input = add(label, "input", { type: "range", max: values.length - 1, ariaLabel: name });
      const chosen = () => values[input.value];
      const show = () => {
        const text = digits === undefined ? String(chosen()) : format(chosen(), digits);
        shown.textContent = input.ariaValueText = text;
      };
      input.value = values.indexOf(initial);
      input.addEventListener("input", () => {
        show();
        changed();
      });
      show();
      return chosen;
    }

    button(textContent, onclick) {
      return add(this.buttons, "button", { type: "button", textContent, onclick });
    }

    /** A button that calls `start`, or pauses whatever is running. */
    playButton(start) {
      this.toggle = this.button("Play", () => this.timer ? this.stop() : start());
    }

    plot(options) {
      return new Plot(this.panels, options);
    }

    say(text) {
      if (this.message.textContent !== text) this.message.textContent = text;
    }

    /** Shows values under their names, and announces those that have changed. */
    report(values) {
      Object.entries(values).forEach(([name, text], i) => {
        let readout = this.readouts.children[i];
        if (!readout) {
          readout = add(this.readouts, "div", { ariaAtomic: "true" });
          add(readout, "span", { textContent: name });
          add(readout, "b");
        }
        if (readout.lastChild.textContent !== text) readout.lastChild.textContent = text;
      });
    }

    /** Calls `work` until it returns false: `pause` ms apart, or else as fast as the page allows. */
    run(work, pause = 0) {
      const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
      let drawn = performance.now();
      const tick = () => {
        const until = performance.now() + (pause ? 0 : 50);
        do if (!work()) return this.stop(); while (performance.now() < until);
        // For a reader who prefers less motion, the picture changes only once a second.
        if (!calm || performance.now() > drawn + 1000) {
          this.redraw();
          drawn = performance.now();
        }
        this.timer = setTimeout(tick, pause);
      };
      this.setTimer(setTimeout(tick));
    }

    stop() {
      this.setTimer(undefined);
      this.redraw();
    }

    /** While the figure runs it is marked busy, so that screen readers wait for the result. */
    setTimer(timer) {
      clearTimeout(this.timer);
      this.timer = timer;
      this.root.ariaBusy = String(Boolean(timer));
      if (this.toggle) this.toggle.textContent = timer ? "Pause" : "Play";
    }
  }

  /** Builds the figure of this name wherever the page has a place for it. */
  function figure(name, build) {
    document.addEventListener("DOMContentLoaded", () => {
      for (const root of document.querySelectorAll(`.play-stage[data-figure="${name}"]`)) {
        root.closest(".play").classList.add("play-ready");
        build(new Stage(root));
      }
    });
  }

  /** The book's series, as `dates` and `returns`. */
  const data = () => JSON.parse(document.getElementById("play-data").textContent);

  Object.assign(Play, { data, extent, figure, format, logTicks });
})();
