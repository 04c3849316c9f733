// The explorer's controls and plots. `spec` and `formulas` come from explorer.py and explorer_code.py.

const POSITIONS = 400; // of a slider
const COLOURS = ["#1F83C3", "#D55E00", "#009E73", "#C0689B", "#B8860B", "#8672D6"]; // legible on white and on black
const MARGIN = { left: 62, right: 16, top: 8, between: 14, bottom: 40 };
const SVG_TAGS = ["svg", "g", "path", "text", "tspan"];

function element(tag, attributes, ...children) {
  const node = SVG_TAGS.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function numeral(value, digits) {
  const rounded = +value.toPrecision(digits), size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

// A label is [letter, subscript, rest].
function typeset([letter, subscript, rest]) {
  return [element("i", {}, letter), element("sub", {}, subscript), rest];
}

function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((k) => k * unit >= rough * (1 - 1e-9));
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step);
}

// Each curve as [time, value, time, value, ...]. The extremes in every half pixel stay, so no peak is lost.
function curves(run, shown, count, p, pixels) {
  const { knots } = run, end = knots[knots.length - 1], width = end / (2 * pixels);
  const x = new Float64Array(run.start.length), y = new Float64Array(count);
  run.read(0, 0, x);
  shown(0, x, p, null, y);
  const lines = Array.from(y, (value) => [0, value]);
  const [low, high, lowAt, highAt] = [Infinity, -Infinity, 0, 0].map((v) => new Float64Array(count).fill(v));
  let edge = 0;
  for (let j = 0; j < knots.length - 1; j++) {
    const step = knots[j + 1] - knots[j], parts = Math.max(2, Math.ceil(step / width));
    for (let part = 1; part <= parts; part++) {
      const t = part === parts ? knots[j + 1] : knots[j] + (step * part) / parts;
      run.read(j, t, x);
      shown(t, x, p, null, y);
      for (let k = 0; k < count; k++) {
        if (y[k] < low[k]) (low[k] = y[k]), (lowAt[k] = t);
        if (y[k] > high[k]) (high[k] = y[k]), (highAt[k] = t);
      }
      if (t < edge && t < end) continue;
      edge = t + width / 2;
      for (let k = 0; k < count; k++) {
        if (highAt[k] < lowAt[k]) lines[k].push(highAt[k], high[k]);
        lines[k].push(lowAt[k], low[k]);
        if (highAt[k] > lowAt[k]) lines[k].push(highAt[k], high[k]);
        if (t === end) lines[k].push(t, y[k]);
        (low[k] = Infinity), (high[k] = -Infinity);
      }
    }
  }
  if (!lines.every((line) => line.every(Number.isFinite))) throw new Unsolvable("a plotted quantity is not finite");
  return lines;
}

// The range of a vertical axis, its ticks, and the map from a value to its place in that range.
function axis(line, wantsLog) {
  let low = Infinity, high = -Infinity;
  for (let k = 1; k < line.length; k += 2) {
    if (!wantsLog || line[k] > 0) (low = Math.min(low, line[k])), (high = Math.max(high, line[k]));
  }
  if (wantsLog && low > high) return axis(line, false);
  if (wantsLog) {
    const bottom = Math.floor(Math.log10(Math.max(low, 1e-270))), top = Math.max(Math.ceil(Math.log10(high)), bottom + 1);
    const marks = ticks(bottom, top, 4, 1).map((k) => [k, numeral(10 ** k, 1)]);
    return { low: bottom, high: top, marks, place: (v) => Math.max(bottom, Math.log10(Math.max(v, 0))) };
  }
  if (low > -1e-9 * high && low < 0.6 * high) low = 0;
  const pad = Math.max(0.05 * (high - low), 1e-3 * Math.abs(high)) || 1;
  (high += pad), (low -= low === 0 ? 0 : pad);
  return { low, high, marks: ticks(low, high, 5).map((v) => [v, numeral(v, 6)]), place: (v) => v };
}

const stroke = (k) => ({ stroke: COLOURS[k % COLOURS.length] });
const panelHeight = (count) => [220, 140, 110][count - 1] ?? 90;
const plotHeight = (count) => MARGIN.top + count * (panelHeight(count) + MARGIN.between) + MARGIN.bottom - MARGIN.between;

function panels(spec, lines, end, width, wantsLog) {
  const { left } = MARGIN, right = width - MARGIN.right, height = panelHeight(lines.length);
  const across = (t) => left + ((right - left) * t) / end;
  const times = ticks(0, end, Math.max(4, (right - left) / 75));
  const text = (x, y, anchor, ...words) => element("text", { x, y, "text-anchor": anchor }, ...words);
  const groups = lines.map((line, k) => {
    const top = MARGIN.top + k * (height + MARGIN.between), bottom = top + height;
    const { low, high, marks, place } = axis(line, wantsLog);
    const up = (v) => bottom - (height * (v - low)) / (high - low);
    let path = "";
    for (let j = 0; j < line.length; j += 2) {
      path += `${j ? "L" : "M"}${Math.round(100 * across(line[j])) / 100} ${Math.round(100 * up(place(line[j + 1]))) / 100}`;
    }
    const grid = [...marks.map(([v]) => `M${left} ${up(v)}H${right}`), ...times.map((t) => `M${across(t)} ${top}V${bottom}`)];
    const [letter, subscript] = spec.shown[k].label;
    const name = text(0, 0, "middle", letter, element("tspan", { dy: 3, "font-size": "75%" }, subscript));
    name.setAttribute("class", "ep-name");
    name.setAttribute("transform", `translate(11 ${top + height / 2})${letter.length > 1 ? " rotate(-90)" : ""}`);
    return element("g", { class: "ep-panel" },
      element("path", { class: "ep-grid", d: grid.join("") }),
      element("path", { class: "ep-axes", d: `M${left} ${top}V${bottom}H${right}` }),
      element("g", { class: "ep-ticks" }, ...marks.map(([v, words]) => text(left - 5, up(v), "end", words))),
      name,
      element("path", { class: "ep-curve", d: path, ...stroke(k) }));
  });
  const foot = plotHeight(lines.length) - MARGIN.bottom;
  const title = text((left + right) / 2, foot + 31, "middle", spec.unit ? `time (${spec.unit})` : "time");
  title.setAttribute("class", "ep-title");
  return [...groups, element("g", { class: "ep-times" }, ...times.map((t) => text(across(t), foot + 13, "middle", numeral(t, 6)))), title];
}

// The number that a reader typed, or else why it is refused, by the rules of bounds.py.
function readNumber(typed, bounds) {
  const text = typed.replace(/[！-～]/g, (wide) => wide.normalize("NFKC")).replaceAll("−", "-").trim(), value = Number(text);
  const parts = text.match(/^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?$/i);
  if (!text) return "the box is empty. Type a number.";
  if (text.includes(",")) return "it has a comma. Write decimals with a point, as in 0.004, and thousands as in 4000.";
  if (!parts) return "it is not a number. Type one such as 0.004 or 4e-3.";
  if (!Number.isFinite(value)) return "it is too large to compute with. Type a number nearer to the range of the slider.";
  if (value === 0 && /[1-9]/.test(parts[1])) return "it is too close to 0 to compute with. Type 0, or a number further from 0.";
  const broken = bounds.find(([side, bound, isStrict]) => (value === bound ? isStrict : side * (value - bound) < 0));
  return broken ? broken[3] : value;
}

// A slider and a box for the exact value. `range` is [low, high, is logarithmic].
function slider({ name, label, spoken, bounds }, onChange) {
  const handle = element("input", { type: "range", min: 0, max: POSITIONS, "aria-label": spoken });
  const box = element("input", { type: "text", spellcheck: "false", "aria-label": `${spoken}, exact value` });
  const refusal = element("p", { class: "ep-refusal", role: "alert" });
  let range, current;
  function set(value, newRange = range) {
    const [low, high, log] = (range = newRange);
    const share = log ? Math.log(Math.max(value, low) / low) / Math.log(high / low) : (value - low) / (high - low);
    handle.value = Math.round(POSITIONS * share);
    show(value);
  }
  function show(value) {
    box.value = numeral((current = value), 7);
    handle.setAttribute("aria-valuetext", box.value);
    box.removeAttribute("aria-invalid");
    refusal.replaceChildren();
  }
  handle.addEventListener("input", () => {
    const [low, high, log] = range, share = handle.value / POSITIONS;
    const value = log ? low * (high / low) ** share : low + (high - low) * share;
    const spacing = log ? value * Math.log(high / low) : high - low;
    const unit = 10 ** Math.floor(Math.log10(spacing / POSITIONS));
    show(Math.min(high, Math.max(low, share % 1 ? +(Math.round(value / unit) * unit).toPrecision(12) : share ? high : low)));
    onChange(current);
  });
  box.addEventListener("change", () => {
    const typed = readNumber(box.value, bounds);
    if (typeof typed === "number") {
      set(typed);
    } else {
      box.setAttribute("aria-invalid", "true");
      refusal.replaceChildren("This value of ", ...typeset(label), ` is not used, because ${typed}`);
    }
    onChange(current);
  });
  const row = element("div", { class: "ep-slider", "data-name": name }, element("span", {}, ...typeset(label)), handle, box, refusal);
  return { row, set, isRefused: () => box.hasAttribute("aria-invalid") };
}

function mount(root, spec, formulas) {
  const m = spec.parameters.length, n = spec.states.length, count = spec.shown.length;
  let values, run, waiting = false, width = 0; // values: the parameters, the initial state, the time span
  let plotted; // the last values that gave a solution, and that solution
  const plot = element("svg", { role: "img", "aria-label": "No solution to show.", height: plotHeight(count), class: "ep-plot" });
  const message = element("p", { class: "ep-message", role: "status" });
  const r0 = element("output", {});
  const log = element("input", { type: "checkbox" });
  const legend = spec.shown.map(({ label }, k) => element("span", {},
    element("svg", { width: 26, height: 10, "aria-hidden": "true" }, element("path", { class: "ep-key", d: "M0 5H26", ...stroke(k) })),
    ...typeset(label)));
  const sliders = spec.sliders.map((each) => slider(each, (value) => {
    values[each.index] = value;
    redrawSoon();
  }));
  const button = (words, setting) => {
    const node = element("button", { type: "button" }, words);
    node.addEventListener("click", () => load(setting));
    return node;
  };
  const presets = spec.presets.map((preset) => button(preset.name, preset));

  function load(setting) {
    values = [...setting.values];
    sliders.forEach(({ set }, k) => set(values[spec.sliders[k].index], setting.ranges[k]));
    redraw();
  }

  function redrawSoon() {
    if (!waiting) requestAnimationFrame(() => ((waiting = false), redraw()));
    waiting = true;
  }

  function redraw() {
    const p = Float64Array.from(values.slice(0, m));
    const given = values.slice(m, m + n), start = results(formulas.start, given, p);
    width = root.clientWidth;
    presets.forEach((node, k) => node.setAttribute("aria-pressed", spec.presets[k].values.every((v, j) => v === values[j])));
    let problem = sliders.some(({ isRefused }) => isRefused()) ? "A typed value is not used: see the note under its box." : "";
    try {
      const short = start.findIndex((v, i) => v < -1e-9 * given[i] && given[i] >= 0);
      if (short >= 0) throw new Unsolvable(`the other values leave a negative ${spec.states[short]} at time 0`);
      run = solve(formulas, spec.states, p, start, values[m + n]);
      draw({ values: [...values], run });
    } catch (error) {
      if (!(error instanceof Unsolvable)) throw error;
      run = null;
      problem = `This setting cannot be integrated: ${error.message}. Move a slider back, or reset.`;
      if (plotted) draw(plotted);
      else showR0(start, p);
    }
    const isOld = Boolean(problem && plotted);
    root.classList.toggle("ep-old", isOld);
    message.replaceChildren(problem, ...(isOld ? lastValues() : []));
  }

  function draw(result) {
    const p = Float64Array.from(result.values.slice(0, m)), end = result.values[m + n], pixels = Math.max(width, 200);
    const lines = curves(result.run, formulas.shown, count, p, pixels);
    const ends = lines.map((line, k) => `${spec.shown[k].name} ends at ${numeral(line[line.length - 1], 3)}`);
    plot.replaceChildren(...panels(spec, lines, end, pixels, log.checked));
    plot.setAttribute("aria-label", `The solution up to time ${numeral(end, 6)}: ${ends.join(", ")}.`);
    showR0(result.run.start, p);
    plotted = result;
  }

  function showR0(start, p) {
    if (!formulas.r0) return;
    const value = results(formulas.r0, start, p)[0];
    r0.textContent = !Number.isFinite(value) ? "undefined" : value < 0.01 || value >= 1e5 ? numeral(value, 5) : value.toPrecision(5);
  }

  function lastValues() {
    const differing = spec.sliders.filter(({ index }, k) => sliders[k].isRefused() || plotted.values[index] !== values[index]);
    const listed = differing.flatMap(({ label, index }, k) => [k ? ", " : ", with ", ...typeset(label), ` = ${numeral(plotted.values[index], 7)}`]);
    return [" The faded result is the last valid one", ...listed, "."];
  }

  log.addEventListener("change", redraw);
  root.replaceChildren(
    element("div", { class: "ep-buttons" }, ...presets, button("Reset", spec.opening)),
    element("div", { class: "ep-legend" }, ...legend,
      element("label", {}, log, "log scale"),
      formulas.r0 ? element("span", { class: "ep-r0" }, ...typeset(["R", "0", " = "]), r0) : ""),
    element("div", { class: "ep-canvas" }, plot, message),
    element("div", { class: "ep-sliders" }, ...sliders.map(({ row }) => row)));
  // JupyterLab would take these keys as commands for the cell.
  root.setAttribute("data-lm-suppress-shortcuts", "true");
  load(spec.opening);
  new ResizeObserver(() => root.clientWidth !== width && redrawSoon()).observe(root);

  // For scripts and tests: the present setting, and the states at given times.
  root.explorer = {
    spec,
    redraw,
    values: () => [...values.slice(0, m), ...(run ? run.start : values.slice(m, -1)), values[m + n]],
    states: (times) => run && times.map((t) => {
      const x = [];
      run.read(run.find(t), t, x);
      return x;
    }),
  };
}
