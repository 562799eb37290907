// The selection curve: each tuning value's score, with the chosen one marked.
if (data.score) {
  const svg = document.getElementById("curve");
  const add = (tag, attributes, text = "") => {
    const node = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    svg.append(node);
  };
  const steps = data.path.filter((step) => step.score !== null);
  const ends = steps.flatMap((s) => [s.score - (s.score_error ?? 0), s.score + (s.score_error ?? 0)]);
  const low = Math.min(...ends), span = Math.max(Math.max(...ends) - low, 1e-6 * Math.abs(low)) || 1;
  // The grid is geometric, so even steps make a logarithmic axis.
  const x = (i) => 85 + (410 * i) / Math.max(steps.length - 1, 1);
  const y = (value) => 250 - (205 * (value - low)) / span;
  const short = (value, digits) => String(Number(value.toPrecision(digits)));
  const middle = { "text-anchor": "middle" }, every = Math.ceil(steps.length / 7);
  const tick = 10 ** Math.floor(Math.log10(span / 2));
  const gap = tick * (span / tick > 12 ? 5 : span / tick > 6 ? 2 : 1);
  for (let k = Math.ceil(low / gap); k * gap <= low + span; k++) {
    add("line", { x1: 75, x2: 505, y1: y(k * gap), y2: y(k * gap), stroke: "#e6eaef" });
    add("text", { x: 70, y: y(k * gap) + 4, "text-anchor": "end" }, short(k * gap, 10));
  }
  const points = steps.map((step, i) => [x(i), y(step.score)]).join(" ");
  add("polyline", { points, fill: "none", stroke: "#0072B2" });
  steps.forEach((step, i) => {
    const error = step.score_error ?? 0, chosen = step.lambda === data.chosen;
    add("line", { x1: x(i), x2: x(i), y1: y(step.score - error), y2: y(step.score + error), stroke: "#8fbcd9" });
    add("circle", { cx: x(i), cy: y(step.score), r: chosen ? 6 : 2.5, fill: chosen ? "#D55E00" : "#0072B2" });
    if (i % every) return;
    add("text", { x: x(i), y: 272, ...middle }, short(step.lambda, 3));
    add("text", { x: x(i), y: 30, ...middle }, step.edges);
  });
  add("text", { x: 290, y: 292, ...middle }, data.tuning);
  add("text", { x: 290, y: 12, ...middle }, "edges");
  add("text", { transform: "translate(12 150) rotate(-90)", ...middle }, data.score);
}
