// Zoom each map, and show the details under the pointer. Names are only ever set as text.
// Marks keep their size and move apart, so that zooming makes room for more labels.
for (const map of document.querySelectorAll(".map")) {
  const svg = map.querySelector("svg");
  const details = map.querySelector(".details");
  const { width, height } = svg.viewBox.baseVal;
  const numbers = (element, ...names) => names.map((name) => Number(element.getAttribute(name)));
  const all = (selector) => [...svg.querySelectorAll(selector)];
  const lines = all("line").map((mark) => ({ mark, ends: numbers(mark, "x1", "y1", "x2", "y2") }));
  const arrows = all("polygon").map((mark) => {
    const [x1, y1, x2, y2] = numbers(mark.previousElementSibling, "x1", "y1", "x2", "y2");
    return { mark, x: x1 + 0.66 * (x2 - x1), y: y1 + 0.66 * (y2 - y1), half: 0 };
  });
  const nodes = all(".node").map((mark) => {
    const [x, y, size] = numbers(mark, "x", "y", "width");
    return { mark, x: x + size / 2, y: y + size / 2, half: size / 2 };
  });
  const additions = lines.filter(({ mark }) => mark.dataset.label)
    .map(({ mark, ends: [x1, y1, x2, y2] }) => ({ mark, x: (x1 + x2) / 2, y: (y1 + y2) / 2 }))
    .sort((a, b) => b.mark.dataset.size - a.mark.dataset.size);
  const layer = svg.appendChild(document.createElementNS(svg.namespaceURI, "g"));
  const ruler = document.createElement("canvas").getContext("2d");
  const SIZE = 8, MOST_ZOOM = 256, MOST_LABELS = 600;
  let zoom = 1, left = 0, top = 0, grip = null;
  const place = (x, y) => [zoom * x - left, zoom * y - top];
  const isShown = ([x, y]) => x > 0 && y > 0 && x < width && y < height;

  const label = () => {
    const shown = (items) => items.filter(({ x, y }) => isShown(place(x, y)));
    const taken = shown(nodes).map(({ x, y, half }) => [...place(x, y), half, half]);
    const isFree = ([x, y, w, h]) => isShown([x - w, y - h]) && isShown([x + w, y + h])
      && taken.every(([a, b, u, v]) => Math.abs(x - a) >= w + u || Math.abs(y - b) >= h + v);
    const named = shown(nodes).sort((a, b) => b.half - a.half);
    for (const { mark, x, y, half } of [...named, ...shown(additions)].slice(0, MOST_LABELS)) {
      ruler.font = `${half ? "" : "bold "}${10 * SIZE}px Helvetica, Arial, sans-serif`;
      const margin = half ? 1.2 : 2.6;
      const [w, h] = [ruler.measureText(mark.dataset.label).width / 20 + margin, SIZE / 2 + margin];
      const [cx, cy] = place(x, y);
      const sides = [...(half ? [] : [[0, 0]]), [0, -1], [0, 1], [1, 0], [-1, 0]];
      const gap = (half ?? 0) + 0.5;
      const box = sides.map(([i, j]) => [cx + i * (w + gap), cy + j * (h + gap), w, h]).find(isFree);
      if (!box) continue;
      taken.push(box);
      const text = layer.appendChild(document.createElementNS(svg.namespaceURI, "text"));
      text.textContent = mark.dataset.label;
      text.classList.toggle("addition", !half);
      Object.entries({ x: box[0], y: box[1], "font-size": SIZE }).forEach((k) => text.setAttribute(...k));
    }
  };

  const redraw = () => {
    left = Math.min(Math.max(left, 0), (zoom - 1) * width);
    top = Math.min(Math.max(top, 0), (zoom - 1) * height);
    for (const { mark, ends: [x1, y1, x2, y2] } of lines) {
      const moved = [...place(x1, y1), ...place(x2, y2)];
      ["x1", "y1", "x2", "y2"].forEach((name, at) => mark.setAttribute(name, moved[at]));
    }
    for (const { mark, x, y } of [...arrows, ...nodes]) {
      const [a, b] = place(x, y);
      mark.setAttribute("transform", `translate(${a - x} ${b - y})`);
    }
    svg.classList.toggle("zoomed", zoom > 1);
    layer.replaceChildren();
    if (zoom > 1) label();
  };

  const zoomBy = (factor, [x, y]) => {
    const next = Math.min(Math.max(zoom * factor, 1), MOST_ZOOM);
    [left, top, zoom] = [(left + x) * next / zoom - x, (top + y) * next / zoom - y, next];
    redraw();
  };
  const pointer = (event) => {
    const point = new DOMPoint(event.clientX, event.clientY);
    const { x, y } = point.matrixTransform(svg.getScreenCTM().inverse());
    return [x, y];
  };
  const describe = (event) => {
    const title = event.target.closest(".link, .node")?.querySelector("title");
    details.hidden = !title;
    if (!title) return;
    details.textContent = title.textContent;
    const frame = map.getBoundingClientRect();
    const [x, y] = [event.clientX - frame.left, event.clientY - frame.top];
    const isLeft = x < frame.width / 2;
    details.style.top = `${y + 16}px`;
    details.style.left = isLeft ? `${x + 12}px` : "";
    details.style.right = isLeft ? "" : `${frame.width - x + 12}px`;
  };

  map.querySelector(".zoom").hidden = false;
  for (const button of map.querySelectorAll(".zoom button")) {
    button.addEventListener("click", () => zoomBy(Number(button.dataset.by), [width / 2, height / 2]));
  }
  svg.addEventListener("dblclick", (event) => zoomBy(event.shiftKey ? 0.5 : 2, pointer(event)));
  // On the whole map the plain wheel scrolls the page. A pinch counts as Ctrl and the wheel.
  svg.addEventListener("wheel", (event) => {
    if (!(event.ctrlKey || event.metaKey || zoom > 1)) return;
    event.preventDefault();
    zoomBy(2 ** (-Math.max(-200, Math.min(200, event.deltaY)) / 200), pointer(event));
  }, { passive: false });
  svg.addEventListener("pointerdown", (event) => { grip = pointer(event); describe(event); });
  svg.addEventListener("pointermove", (event) => {
    if (!(grip && event.buttons && zoom > 1)) return describe(event);
    const [x, y] = pointer(event);
    [left, top, grip, details.hidden] = [left + grip[0] - x, top + grip[1] - y, [x, y], true];
    redraw();
  });
  svg.addEventListener("pointerleave", (event) => { details.hidden = event.pointerType === "mouse"; });
  window.addEventListener("pointerup", () => { grip = null; });
  window.addEventListener("beforeprint", () => zoomBy(0, [0, 0]));
}
