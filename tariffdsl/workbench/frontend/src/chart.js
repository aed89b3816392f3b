// The bill against usage. Floating point places the marks; the figures read out are the server's.
import { byId, el, fill, svg } from "./dom.js";
import { labelOf } from "./form.js";

const [WIDTH, LEFT, RIGHT] = [370, 52, 350];

/** Round figures that span zero and `values`, in about `count` steps. */
function ticks(values, count) {
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const rough = (high - low || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((each) => each * power >= rough);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: Math.max(last - first, 1) + 1 }, (_, at) => (first + at) * step);
}

function figure(value) {
  const notation = Math.abs(value) >= 100_000 ? "compact" : "standard";
  return Math.abs(value).toLocaleString("en-US", { notation, maximumSignificantDigits: 4 });
}

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);

/** A plot between two heights. Each of `series` gives a point's value, or null for a gap. */
function plot(chart, x, top, bottom, steps, series) {
  const values = Object.values(series).flatMap((value) => chart.points.map(value));
  const marks = ticks(values.filter((each) => each !== null), steps);
  const y = scale(marks[0], marks.at(-1), bottom, top);
  const money = (value) => `${value < 0 ? "-" : ""}${chart.sign}${chart.sign.length > 1 ? " " : ""}${figure(value)}`;
  const grid = marks.map((mark) => [
    svg("line", { class: mark ? "grid" : "axis", x1: LEFT, x2: RIGHT, y1: y(mark), y2: y(mark) }),
    svg("text", { x: LEFT - 7, y: y(mark) + 4, "text-anchor": "end" }, money(mark)),
  ]);
  const paths = Object.entries(series).map(([name, value]) => {
    const moves = chart.points.map((point, at) => {
      const isJoined = at && value(chart.points[at - 1]) !== null;
      return value(point) === null ? "" : `${isJoined ? "L" : "M"}${x(point.at).toFixed(1)} ${y(value(point)).toFixed(1)}`;
    });
    return svg("path", { class: name, d: moves.join("") });
  });
  return { y, marks: [grid, paths] };
}

export function showChart(chart, form) {
  if (!chart?.points.some((each) => each.total)) return fill(byId("chart"));
  const { points } = chart;
  const amount = (name) => (point) => (point[name] === null ? null : Number(point[name]));
  const [edited, saved] = [amount("edited"), amount("saved")];
  const compares = points.some((each) => each.saved !== null);
  const differs = points.some((each) => each.comparison?.change);
  const x = scale(0, points.at(-1).at, LEFT, RIGHT);

  const main = plot(chart, x, 8, 118, 4, compares ? { edited, saved } : { edited });
  // A few dollars in a thousand would not show above, so the difference has a plot of its own.
  const change = (point) => (point.comparison ? edited(point) - saved(point) : null);
  const lower = differs && [svg("text", { class: "caption", x: LEFT, y: 142 }, "Edited less saved"), plot(chart, x, 152, 200, 2, { change }).marks];
  const foot = differs ? 200 : 118;
  const along = [0, 1, 2, 3, 4].map((quarter) => (quarter * points.at(-1).at) / 4);

  const rule = svg("line", { class: "rule", y1: 8, y2: foot });
  const dot = svg("circle", { r: 3.5 });
  const reading = el("p", { class: "reading", role: "status" });
  const home = Math.max(0, points.findIndex((each) => each.here));
  let index;
  function read(at) {
    index = Math.max(0, Math.min(points.length - 1, at));
    const { at: place, label, total, comparison } = points[index];
    for (const name of ["x1", "x2"]) rule.setAttribute(name, x(place));
    dot.setAttribute("cx", x(place));
    dot.setAttribute("cy", total ? main.y(edited(points[index])) : -10);
    const against = comparison && (comparison.change ? `, ${comparison.change}` : ", no change");
    fill(reading, `At ${label}: `, el("strong", {}, total ?? "no bill"), against);
  }
  read(home);

  const picture = svg(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${foot + 22}`,
      role: "img",
      tabindex: 0,
      "data-key": "picture",
      "aria-label": `The bill against ${labelOf(form.against)}. The arrow keys read along it.`,
      pointermove(event) {
        const box = picture.getBoundingClientRect();
        const distances = points.map((each) => Math.abs(x(each.at) - ((event.clientX - box.left) / box.width) * WIDTH));
        read(distances.indexOf(Math.min(...distances)));
      },
      pointerleave: () => read(home),
      keydown: (event) => read(index + ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0)),
    },
    rule,
    main.marks,
    lower,
    along.map((each) => svg("text", { x: x(each), y: foot + 17, "text-anchor": "middle" }, figure(each))),
    dot,
  );
  const legend = compares && el("p", { class: "legend" }, el("span", { class: "saved" }, "Saved"), el("span", { class: "edited" }, "Edited"));
  fill(byId("chart"), el("div", { class: "top" }, el("h3", {}, "Bill against ", axisPicker(chart, form)), legend), picture, reading);
}

function axisPicker(chart, form) {
  if (form.quantities.length < 2) return chart.unit;
  function change(event) {
    form.case.against = event.target.value;
    form.changed(0);
  }
  const options = form.quantities.map((each) => el("option", { value: each.name, selected: each === form.against }, `${labelOf(each)} (${each.unit})`));
  return el("select", { "aria-label": "The chart's input", "data-key": "axis", change }, options);
}
