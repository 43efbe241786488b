// Redraw a map's links for the failure that the reader picks. Names are only ever set as text.
for (const picker of document.querySelectorAll("select.failure")) {
  const figure = picker.closest("figure");
  const views = JSON.parse(figure.dataset.views);
  const show = () => {
    const view = views[picker.selectedIndex];
    figure.querySelector("output").textContent = view.says;
    for (const link of figure.querySelectorAll(".link")) {
      const [colour, width, isDown, caption] = view.lines[link.dataset.line];
      const line = link.querySelectorAll("line")[1];
      line.setAttribute("stroke", colour);
      line.setAttribute("stroke-width", width);
      link.classList.toggle("down", isDown);
      link.querySelector("title").textContent = caption;
      link.querySelector("polygon")?.setAttribute("fill", colour);
    }
  };
  picker.addEventListener("change", show);
  show();
}
