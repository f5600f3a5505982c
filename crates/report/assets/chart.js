// Small SVG charts, drawn at the size they are shown so that their text stays legible.
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A chart whose contents come from `draw(width)`, again whenever its width changes.
function chart(label, height, draw) {
  const node = svg("svg", { height, role: "img", "aria-label": label });
  const holder = html("div", {}, node);
  new ResizeObserver(() => node.replaceChildren(...draw(holder.clientWidth))).observe(holder);
  return holder;
}

const linear = (from, to, start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);
const caption = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);

// Labelled horizontal rules at `values`.
const rules = (values, y, left, right, format) =>
  values.flatMap((value) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
    caption(left - 6, y(value) + 4, format(value), "end"),
  ]);
