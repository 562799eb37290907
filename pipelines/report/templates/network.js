// The network: its picture, a search box, and a list of communities, matches or one variable's edges.
{
  const PALETTE = ["#4477aa", "#ee6677", "#228833", "#ccbb44", "#aa3377", "#66ccee", "#ee7733",
    "#332288", "#44aa99", "#8c564b", "#99cc33", "#cc99dd"];
  const GREY = "#a8b0ba", POSITIVE = "#0072B2", NEGATIVE = "#D55E00", LISTED = 200;
  const $ = (id) => document.getElementById(id);
  const canvas = $("network"), side = $("side");
  const { names, points, edges, communities, measures } = data;
  const small = names.length <= 60, weightOf = measures.strength ?? measures.degree;
  const links = names.map(() => []), members = new Map();
  for (const [a, b, ...sizes] of edges) {
    links[a].push([b, ...sizes]);
    links[b].push([a, ...sizes]);
  }
  const central = names.map((_, i) => i).sort((a, b) => weightOf[b] - weightOf[a]);
  for (const i of central.filter((i) => communities[i] >= 0)) {
    if (!members.has(communities[i])) members.set(communities[i], []);
    members.get(communities[i]).push(i);
  }
  // In a large network, a lone pair is hardly a community.
  const colours = communities.map((c) =>
    c < 0 || (!small && members.get(c).length < 3) ? GREY : PALETTE[c % PALETTE.length]);
  // Each community's most central variable is named first.
  const labelOrder = [...new Set([...[...members].sort((a, b) => a[0] - b[0]).map((each) => each[1][0]).slice(0, 25), ...central])];
  const strongest = edges.length ? Math.abs(edges[0][2]) || 1 : 1, heaviest = weightOf[central[0]] || 1;
  // The first view frames the communities. Lone pairs lie around them, and may be thousands.
  const coloured = points.filter((_, i) => colours[i] !== GREY);
  const framed = names.length > 1000 && coloured.length > 100 ? coloured : points;
  const reach = [0, 1].map((k) => framed.reduce((most, p) => Math.max(most, Math.abs(p[k])), 0.2));
  const WHOLE = { x: 0, y: 0, zoom: 1 };
  let view = WHOLE, selected = -1, matches = [], pending = false;

  // Pixels for one unit across and one up. The picture is stretched a little, to fill the frame.
  function units() {
    const across = (0.5 * canvas.clientWidth - (small ? 60 : 20)) / reach[0];
    const up = (0.5 * canvas.clientHeight - 25) / reach[1];
    return [Math.min(across, 1.5 * up) * view.zoom, Math.min(up, 1.5 * across) * view.zoom];
  }
  function placed() {
    const [across, up] = units(), x = canvas.clientWidth / 2, y = canvas.clientHeight / 2;
    return points.map((p) => [x + (p[0] - view.x) * across, y - (p[1] - view.y) * up]);
  }

  function scene() {
    const width = canvas.clientWidth, height = canvas.clientHeight, at = placed();
    const size = Math.min(9, Math.max(1.5, (80 * view.zoom ** 0.7) / Math.sqrt(framed.length + 1)));
    const radius = (i) => size * (0.65 + 0.6 * Math.sqrt(weightOf[i] / heaviest));
    const near = selected < 0 ? [] : links[selected];
    const marked = new Set(selected < 0 ? matches : [selected, ...near.map((link) => link[0])]);
    const line = (a, b, weight, fade) => {
      const share = Math.abs(weight) / strongest;
      const opacity = Math.min(1, fade * (0.35 + 0.65 * share));
      const thickness = Math.min(0.7, size / 4) + 0.55 * size * share + (fade > 1 ? 0.7 : 0);
      // An edge between communities bends, so that it does not seem to end at a variable on its way.
      const [from, to] = [at[Math.min(a, b)], at[Math.max(a, b)]], bend = communities[a] === communities[b] ? 0 : 0.15;
      const via = [(from[0] + to[0]) / 2 + bend * (to[1] - from[1]), (from[1] + to[1]) / 2 - bend * (to[0] - from[0])];
      return { from, via, to, colour: weight > 0 ? POSITIVE : NEGATIVE, opacity, thickness };
    };
    // In a large network the long edges between communities would cover everything.
    const apart = small ? 0.6 : Math.max(0.1, Math.min(0.5, 200 / names.length));
    const fade = (a, b) => {
      if (marked.size) return selected < 0 && marked.has(a) && marked.has(b) ? 1 : 0.2 * apart;
      return communities[a] === communities[b] ? (small ? 1 : 0.7) : apart;
    };
    const shown = edges.slice(0, Number($("count").value)).reverse();
    const lines = shown.map(([a, b, weight]) => line(a, b, weight, fade(a, b)));
    for (const [other, weight] of near) lines.push(line(selected, other, weight, 2));
    const order = [...names.keys()].sort((a, b) => marked.has(a) - marked.has(b));
    const dots = order.map((i) => ({
      at: at[i], radius: radius(i) + (i === selected ? 2 : 0), colour: colours[i], name: names[i],
      opacity: marked.size && !marked.has(i) ? 0.25 : 1, outline: small || (marked.has(i) && size > 2) || i === selected,
    }));
    const named = !marked.size ? labelOrder : small ? new Set([...marked, ...labelOrder]) : marked;
    return { width, height, lines, dots, labels: labels(named, at, radius, width, height) };
  }

  // Only labels that cover no other, so that zooming in brings more of them.
  function labels(order, at, radius, width, height) {
    const pen = canvas.getContext("2d"), found = [], most = small ? 60 : Math.min(200, 35 * view.zoom);
    pen.font = FONT;
    for (const i of order) {
      const [x, y] = at[i], gap = radius(i) + 3;
      if (x < 0 || y < 0 || x > width || y > height) continue;
      const text = names[i].length > 28 ? names[i].slice(0, 27) + "…" : names[i];
      const span = pen.measureText(text).width;
      const covers = ([left, base]) => left < 0 || left + span > width || found.some((other) =>
        left < other.at[0] + other.span + 4 && other.at[0] < left + span + 4 && Math.abs(base - other.at[1]) < 14);
      const sides = [[x + gap, y + 4], [x - gap - span, y + 4]];
      const pull = links[i].reduce((sum, [other, weight]) => sum + Math.abs(weight) * Math.sign(at[other][0] - x), 0);
      if (pull > 0) sides.reverse(); // Away from its edges.
      const spots = [...sides, [x - span / 2, y - gap], [x - span / 2, y + gap + 9]];
      const spot = spots.slice(0, small ? 4 : 2).find((each) => !covers(each));
      if (spot && found.push({ at: spot, span, text }) >= most) break;
    }
    return found;
  }

  function redraw() {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      paintScene(canvas, scene());
      $("shown").textContent = `the strongest ${$("count").value} of ${data.total} edges`;
    });
  }

  // Names go in as text, never as markup.
  const element = (tag, textContent, className = "") =>
    Object.assign(document.createElement(tag), { textContent, className });
  function row(colour, onclick, name, figure, interval) {
    const button = Object.assign(element("button", "", "coloured"), { onclick, disabled: !onclick });
    button.style.setProperty("--colour", colour);
    button.append(element("span", name), element("span", figure));
    if (interval) button.append(element("span", interval, "interval"));
    return button;
  }
  const nodeRow = (i, figure = measures.degree[i], interval = "") =>
    row(colours[i], () => select(i, true), names[i], figure, interval);
  const nodeRows = (nodes) => nodes.slice(0, LISTED).map((i) => nodeRow(i));
  const between = (low, high, digits = 2) => `${low.toFixed(digits)} to ${high.toFixed(digits)}`;

  function describe(node) {
    const lines = Object.entries({ degree: 0, strength: 2, expected_influence: 2 })
      .filter(([key]) => key in measures)
      .map(([key, digits]) => {
        const [low, high] = [measures[key + "_low"]?.[node], measures[key + "_high"]?.[node]];
        const interval = low === undefined ? "" : ` (${between(low, high, digits)})`;
        return `${key.replace("_", " ")} ${measures[key][node].toFixed(digits)}${interval}`;
      });
    if (communities[node] >= 0) {
      const stays = measures.community_stability?.[node];
      const share = stays === undefined ? "" : `, in ${Math.round(100 * stays)}% of the resamples`;
      lines.push(`community ${communities[node] + 1}${share}`);
    }
    return lines.map((text) => element("p", text));
  }

  function select(node, centre) {
    selected = node;
    if (node < 0) return search();
    if (centre && !small) {
      const zoom = Math.max(view.zoom, Math.sqrt(framed.length) / 12);
      view = { x: points[node][0], y: points[node][1], zoom };
    }
    const rows = links[node].slice(0, LISTED).map(([other, weight, low, high]) =>
      nodeRow(other, weight.toFixed(3), data.interval && between(low, high)));
    const notes = data.interval ? [`Beside each weight: ${data.interval}.`] : ["--bootstrap gives these edges intervals."];
    if (rows.length < measures.degree[node]) notes.push(`These are the strongest ${rows.length}.`);
    side.replaceChildren(element("strong", names[node]), ...describe(node), element("strong", `Edges of ${names[node]}`),
      ...rows, ...notes.map((text) => element("p", text, "note")));
    side.scrollTop = 0;
    redraw();
  }

  function showCommunity(number) {
    matches = members.get(number);
    if (!small) {
      const [xs, ys] = [0, 1].map((k) => matches.map((i) => points[i][k]));
      const middle = (values) => (Math.min(...values) + Math.max(...values)) / 2;
      view = { x: middle(xs), y: middle(ys), zoom: Math.min(15, (1.6 * reach[1]) / (Math.max(...ys) - Math.min(...ys) + 0.05)) };
    }
    side.replaceChildren(element("strong", `Community ${number + 1}, and each variable's edges`), ...nodeRows(matches));
    side.scrollTop = 0;
    redraw();
  }

  function overview() {
    const rows = [...members].sort((a, b) => a[0] - b[0]).slice(0, 40).map(([number, nodes]) => {
      const first = nodes.slice(0, small ? 6 : 3).map((i) => names[i]);
      const text = `${number + 1}: ${first.join(", ")}${nodes.length > first.length ? ", …" : ""}`;
      return row(colours[nodes[0]], () => showCommunity(number), text, nodes.length);
    });
    const title = rows.length < members.size ? `The largest ${rows.length} of ${members.size} communities` : "Communities";
    const first = rows.length ? [element("strong", `${title}, and their sizes`), ...rows] : [];
    side.replaceChildren(...first, element("strong", "Variables, and their numbers of edges"), ...nodeRows(central));
  }

  function search() {
    const text = $("search").value.trim().toLowerCase();
    const has = (name) => name.toLowerCase().includes(text);
    const exact = (i) => names[i].toLowerCase() === text;
    selected = -1;
    matches = text ? central.filter((i) => has(names[i])).sort((a, b) => exact(b) - exact(a)) : [];
    if (text) {
      const others = data.others.filter(has);
      side.replaceChildren(element("strong", `Found: ${matches.length + others.length}`), ...nodeRows(matches),
        ...others.slice(0, LISTED).map((name) => row(GREY, null, name, "not drawn")));
    } else overview();
    redraw();
  }

  function nodeAt({ offsetX, offsetY }) {
    const apart = placed().map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const nearest = apart.reduce((best, value, i) => (value < apart[best] ? i : best), 0);
    return apart[nearest] < 14 ? nearest : -1;
  }

  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.clientX, y: event.clientY, from: view };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag) return void (canvas.title = names[nodeAt(event)] ?? "");
    const [across, up] = units(), { from } = drag;
    view = { ...from, x: from.x - (event.clientX - drag.x) / across, y: from.y + (event.clientY - drag.y) / up };
    redraw();
  };
  canvas.onpointerup = (event) => {
    if (drag && Math.hypot(event.clientX - drag.x, event.clientY - drag.y) < 4) select(nodeAt(event), false);
    drag = null;
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    const dx = event.offsetX - canvas.clientWidth / 2, dy = event.offsetY - canvas.clientHeight / 2;
    const before = units();
    view = { ...view, zoom: Math.min(200, Math.max(0.2, view.zoom * Math.exp(-event.deltaY / 400))) };
    const after = units();
    view.x += dx / before[0] - dx / after[0];
    view.y -= dy / before[1] - dy / after[1];
    redraw();
  };
  Object.assign($("count"), { max: edges.length, value: data.shown, oninput: redraw });
  $("search").oninput = search;
  $("search").onkeydown = (event) => {
    if (event.key === "Enter" && matches.length) select(matches[0], true);
  };
  $("reset").onclick = () => {
    view = WHOLE;
    $("search").value = "";
    search();
  };
  $("save").onclick = () => {
    const href = URL.createObjectURL(new Blob([sceneAsSvg(scene())], { type: "image/svg+xml" }));
    Object.assign(document.createElement("a"), { href, download: "network.svg" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  addEventListener("resize", redraw);
  search();
}
