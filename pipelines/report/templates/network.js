// The network: a canvas, a search box, and a list of matches or of one variable's edges.
{
  const $ = (id) => document.getElementById(id);
  const canvas = $("network"), pen = canvas.getContext("2d"), side = $("side");
  const { names, points, edges } = data;
  const links = names.map(() => []);
  for (const [a, b, weight] of edges) {
    links[a].push([b, weight]);
    links[b].push([a, weight]);
  }
  const byDegree = names.map((_, i) => i).sort((a, b) => links[b].length - links[a].length);
  const strongest = edges.length ? Math.abs(edges[0][2]) || 1 : 1;
  let view = { x: 0, y: 0, zoom: 1 }, selected = -1, matches = [], pending = false;

  const unit = () => 0.46 * view.zoom * Math.min(canvas.clientWidth, canvas.clientHeight);
  function placed() {
    const scale = unit(), x = canvas.clientWidth / 2, y = canvas.clientHeight / 2;
    return points.map((p) => [x + (p[0] - view.x) * scale, y - (p[1] - view.y) * scale]);
  }

  function draw() {
    pending = false;
    const width = canvas.clientWidth, height = canvas.clientHeight, at = placed();
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    const size = Math.min(6, Math.max(1, 45 * Math.sqrt(view.zoom / (names.length + 1))));
    const line = (a, b, weight, fade) => {
      const share = Math.abs(weight) / strongest;
      pen.strokeStyle = weight > 0 ? "#0072B2" : "#D55E00";
      pen.globalAlpha = Math.min(1, fade * (0.35 + 0.65 * share));
      pen.lineWidth = 0.6 + size * 0.7 * share;
      pen.beginPath();
      pen.moveTo(...at[a]);
      pen.lineTo(...at[b]);
      pen.stroke();
    };
    const count = Number($("count").value);
    for (let k = count - 1; k >= 0; k--) line(...edges[k], selected < 0 ? 1 : 0.2);
    const near = selected < 0 ? [] : links[selected];
    for (const [other, weight] of near) line(selected, other, weight, 1.5);
    const marked = new Set(selected < 0 ? matches : [selected, ...near.map((link) => link[0])]);
    at.forEach(([x, y], i) => {
      pen.globalAlpha = marked.size && !marked.has(i) ? 0.3 : 1;
      pen.fillStyle = marked.has(i) ? "#b0004e" : "#1c2430";
      pen.beginPath();
      pen.arc(x, y, size + (marked.has(i) ? 1.5 : 0), 0, 7);
      pen.fill();
    });
    label(marked.size ? [...marked] : byDegree, at, size, width, height);
    $("shown").textContent = `the strongest ${count} of ${data.total} edges`;
  }

  // Only labels that cover no other, so that zooming in brings more of them.
  function label(order, at, size, width, height) {
    const boxes = [], most = names.length <= 60 ? 60 : Math.min(200, 30 * view.zoom);
    Object.assign(pen, { globalAlpha: 1, font: "12px system-ui, sans-serif", lineJoin: "round" });
    Object.assign(pen, { lineWidth: 3, strokeStyle: "white", fillStyle: "#1c2430" });
    for (const i of order) {
      let [x, y] = at[i];
      if (x < 0 || y < 0 || x > width || y > height) continue;
      const text = names[i].length > 28 ? names[i].slice(0, 27) + "…" : names[i];
      const span = pen.measureText(text).width;
      x = x + size + 3 + span > width ? x - size - 3 - span : x + size + 3;
      const covers = (b) => x < b[0] + b[2] + 4 && b[0] < x + span + 4 && Math.abs(y - b[1]) < 15;
      if (boxes.some(covers)) continue;
      pen.strokeText(text, x, y + 4);
      pen.fillText(text, x, y + 4);
      if (boxes.push([x, y, span]) >= most) break;
    }
  }

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  // Names go in as text, never as markup.
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  function list(title, rows) {
    side.replaceChildren(element("strong", title), ...rows.slice(0, 200).map(([node, ...texts]) => {
      const button = element("button", "");
      button.append(...texts.map((text) => element("span", text)));
      button.disabled = node < 0;
      button.onclick = () => select(node, true);
      return button;
    }));
  }
  const withDegree = (i) => [i, names[i], links[i].length];

  function select(node, centre) {
    selected = node;
    if (node < 0) return search();
    if (centre && names.length > 60) {
      const zoom = Math.max(view.zoom, Math.sqrt(names.length) / 12);
      view = { x: points[node][0], y: points[node][1], zoom };
    }
    const rows = links[node].map(([other, weight]) => [other, names[other], weight.toFixed(3)]);
    list(`Edges of ${names[node]}`, rows);
    redraw();
  }

  function search() {
    const text = $("search").value.trim().toLowerCase();
    const has = (name) => name.toLowerCase().includes(text);
    const exact = (i) => names[i].toLowerCase() === text;
    selected = -1;
    matches = text ? byDegree.filter((i) => has(names[i])).sort((a, b) => exact(b) - exact(a)) : [];
    const others = text ? data.others.filter(has).map((name) => [-1, name, "not drawn"]) : [];
    if (text) list(`Found: ${matches.length + others.length}`, [...matches.map(withDegree), ...others]);
    else list("Variables, by their number of edges", byDegree.map(withDegree));
    redraw();
  }

  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.clientX, y: event.clientY, from: view };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag) return;
    const dx = (event.clientX - drag.x) / unit(), dy = (event.clientY - drag.y) / unit();
    view = { ...drag.from, x: drag.from.x - dx, y: drag.from.y + dy };
    redraw();
  };
  canvas.onpointerup = (event) => {
    if (drag && Math.hypot(event.clientX - drag.x, event.clientY - drag.y) < 4) {
      const apart = placed().map(([x, y]) => Math.hypot(x - event.offsetX, y - event.offsetY));
      const nearest = apart.reduce((best, value, i) => (value < apart[best] ? i : best), 0);
      select(apart[nearest] < 14 ? nearest : -1, false);
    }
    drag = null;
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    const dx = event.offsetX - canvas.clientWidth / 2, dy = event.offsetY - canvas.clientHeight / 2;
    const before = unit();
    view = { ...view, zoom: Math.min(200, Math.max(0.5, view.zoom * Math.exp(-event.deltaY / 400))) };
    view.x += dx / before - dx / unit();
    view.y -= dy / before - dy / unit();
    redraw();
  };
  Object.assign($("count"), { max: edges.length, value: data.shown, oninput: redraw });
  $("search").oninput = search;
  $("search").onkeydown = (event) => {
    if (event.key === "Enter" && matches.length) select(matches[0], true);
  };
  $("reset").onclick = () => {
    view = { x: 0, y: 0, zoom: 1 };
    $("search").value = "";
    search();
  };
  addEventListener("resize", redraw);
  search();
}
