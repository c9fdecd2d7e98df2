// Set the page going.
function setUpTabs(choices) {
  const buttons = [...choices.children];
  const panes = [...choices.parentElement.querySelectorAll(":scope > .pane")];
  for (const chosen of buttons) {
    chosen.addEventListener("click", () => {
      buttons.forEach((button, at) => {
        button.setAttribute("aria-pressed", button === chosen);
        panes[at].hidden = button !== chosen;
      });
    });
  }
}

for (const path of document.querySelectorAll("[data-outlines]")) {
  path.setAttribute("d", path.dataset.outlines.split(" ").map((code) => shared.outlines[code]).join(""));
  delete path.dataset.outlines;
}
document.querySelectorAll(".choices").forEach(setUpTabs);
document.querySelectorAll(".paged").forEach(setUpTable);
if (shared.banks) {
  followAddress();
  if (box.value && !location.hash) listBanks();
}
