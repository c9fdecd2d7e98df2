// The search for a bank, and the address of each bank's view.
const MOST_LISTED = 100;
const { banks } = shared;
const [overview, view, form] = ["overview", "bank", "search"].map((id) => document.getElementById(id));
const [box, list, status] = ["input", "ul", "[role=status]"].map((selector) => form.querySelector(selector));
const findBanks = searcher(banks.name, [banks.place, banks.unit.map(String)], banks.unit, banks.state);
const pageTitle = document.title;
let wayBack = { top: 0 };

const nameOf = (row) => banks.name[row] ?? `RSSD ${banks.unit[row]}`;
const leftOut = (row) => `${nameOf(row)} of ${banks.place[row]} is left out: ${banks.note[row]}.`;

function noBank(query) {
  const state = lackingState(query);
  if (state) return `No bank fits. The data lack the banks that are based in ${shared.states[state]}.`;
  return `No bank fits. Try fewer words, or the RSSD id. This forecast covers ${banks.covered}`;
}

function showList(isShown) {
  list.parentElement.hidden = !isShown;
  box.setAttribute("aria-expanded", isShown);
}

function select(option) {
  list.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
  box.setAttribute("aria-activedescendant", option?.id ?? "");
  option?.setAttribute("aria-selected", true);
  option?.scrollIntoView({ block: "nearest" });
}

function listBanks() {
  const query = box.value.trim();
  const fitting = query ? findBanks(query) : [];
  const found = fitting.filter((row) => row < banks.held);
  const state = stateNamed(query);
  const options = found.slice(0, MOST_LISTED).map((row) => {
    const details = [banks.place[row], `RSSD ${banks.unit[row]}`, banks.note[row]];
    return [`#bank=${banks.unit[row]}`, nameOf(row), details.filter(Boolean).join(" · ")];
  });
  const total = counted(found.length);
  const all = [`#search=${encodeURIComponent(query)}`, `Show the ${total} in the table`, ""];
  const inState = found.filter((row) => banks.state[row] === state).length;
  if (state && inState) options.splice(+(joined(wordsOf(nameOf(found[0]))) === joined(wordsOf(query))), 0, all);
  else if (found.length > MOST_LISTED) options.push(all);
  list.replaceChildren(
    ...options.map(([href, name, details], at) => {
      const link = create("a", { href, tabIndex: -1 }, name, " ", create("span", {}, details));
      return create("li", { id: `found-${at}`, role: "option" }, link);
    }),
  );
  const isLeftOut = !state && fitting[0] >= banks.held;
  if (state) status.textContent = banksIn(state, inState);
  else if (isLeftOut) status.textContent = leftOut(fitting[0]) + (found.length ? ` Also like it: ${total}.` : "");
  else status.textContent = found.length ? total : noBank(query);
  showList(Boolean(query));
  // Enter must not open another bank in place of one that is left out.
  select(isLeftOut ? null : list.firstElementChild);
}

function showBank(unit) {
  const row = banks.unit.indexOf(+unit);
  const isHeld = row >= 0 && row < banks.held;
  const name = row < 0 ? `RSSD ${unit}` : nameOf(row);
  const lacking = row < 0 ? "This forecast has no such bank." : leftOut(row);
  document.title = `${name}: ${pageTitle}`;
  view.querySelector("h2").textContent = name;
  view.querySelector(".subtitle").textContent = isHeld ? `${banks.place[row]} · RSSD ${unit}` : lacking;
  view.querySelector("code span").textContent = unit;
  view.querySelector(".body").hidden = !isHeld;
  for (const element of isHeld ? view.querySelectorAll("[data-entry]") : []) {
    const entry = entryOf(element);
    // A row of no bank, such as that of the minimum, is every bank's.
    const rows = [...entry.rows.unit.keys()].filter((at) => (entry.rows.unit[at] ?? +unit) === +unit);
    chosenRows.set(element, rows);
    if ((element.closest(".block").hidden = !entry.rows.unit.includes(+unit))) continue;
    if (entry.paragraphs) element.querySelector("p").textContent = entry.paragraphs[rows[0]];
    else if (entry.keys) drawChart(element);
    else fillTable(element, rows);
  }
}

function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const wasOnBank = overview.hidden;
  if (asked.has("bank") && !wasOnBank) wayBack = { top: scrollY, focus: document.activeElement, from: wayBack.at };
  view.hidden = !(overview.hidden = asked.has("bank"));
  showList(false);
  if (asked.has("bank")) {
    showBank(asked.get("bank"));
    view.querySelector("h2").focus({ preventScroll: true });
    return scrollTo(0, 0);
  }
  document.title = pageTitle;
  if (wasOnBank && [wayBack.from, ""].includes(location.hash)) {
    if (wayBack.focus !== box) wayBack.focus?.focus({ preventScroll: true });
    scrollTo(0, wayBack.top);
  } else if (asked.has("search")) {
    for (const input of document.querySelectorAll("#units input")) {
      input.value = asked.get("search");
      input.dispatchEvent(new Event("input"));
    }
    document.getElementById("units").scrollIntoView();
    document.querySelector("#units :not([hidden]) > .block input").focus({ preventScroll: true });
  } else if (wasOnBank) document.getElementById(location.hash.slice(1))?.scrollIntoView();
  wayBack = { top: 0, at: location.hash };
}

box.addEventListener("input", listBanks);
box.addEventListener("click", listBanks);
box.addEventListener("keydown", (event) => {
  const way = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (!way) return;
  event.preventDefault();
  const now = list.querySelector("[aria-selected]");
  if (list.parentElement.hidden) listBanks();
  else select(now ? (now[way] ?? now) : list.firstElementChild);
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (list.parentElement.hidden) listBanks();
  list.querySelector("[aria-selected] a")?.click();
});
form.addEventListener("focusout", ({ relatedTarget }) => form.contains(relatedTarget) || showList(false));
document.addEventListener("click", ({ target }) => {
  // A link to the present address changes no address.
  if (target.closest("a")?.hash === location.hash && location.hash) followAddress();
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input")) return;
  event.preventDefault();
  box.select();
});
addEventListener("hashchange", followAddress);
