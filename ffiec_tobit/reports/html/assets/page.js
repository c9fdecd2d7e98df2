"use strict";

const PAGE_ROWS = 15;
const LONG_NAME = 16;
const LONG_TEXT = 48;
const collator = new Intl.Collator("en", { numeric: true, sensitivity: "base" });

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

// A column holds each distinct cell once in `cells`, and each row's index into them in `rows`.
function sortKeys({ numeric, cells }) {
  if (numeric) {
    return cells.map((cell) => parseFloat(cell.replaceAll(/[,<>]/g, "").replace("inf", "Infinity")));
  }
  const ranks = [];
  const order = [...cells.keys()].sort((a, b) => collator.compare(cells[a], cells[b]));
  order.forEach((cell, rank) => (ranks[cell] = rank));
  return ranks;
}

function sorted(rows, column, direction) {
  const keys = sortKeys(column);
  const key = (row) => keys[column.rows[row]];
  // Missing numbers come last in both directions.
  return [...rows].sort((a, b) => isNaN(key(a)) - isNaN(key(b)) || direction * (key(a) - key(b)) || 0);
}

// Every word must match. A short one that is a whole cell, like "ci" or "tx", is a code, and does
// not find "CITIZENS BANK".
function matching(rows, columns, query) {
  const texts = columns.filter((column) => !column.numeric);
  for (const word of query.toLowerCase().split(/\s+/).filter(Boolean)) {
    const test = (matches) => texts.map(({ cells }) => cells.map((cell) => matches(cell.toLowerCase())));
    const whole = test((cell) => cell === word);
    const isCode = word.length <= 3 && whole.some((hits) => hits.includes(true));
    const hits = isCode ? whole : test((cell) => cell.includes(word));
    rows = rows.filter((row) => texts.some((column, at) => hits[at][column.rows[row]]));
  }
  return rows;
}

// The style sheet lets long cells wrap, and on a phone shows a card's labels.
function mark(cell) {
  cell.dataset.label = cell.closest("table").rows[0].cells[cell.cellIndex].textContent.trim();
  cell.classList.toggle("name", cell.textContent.length > LONG_NAME);
  cell.classList.toggle("long", cell.textContent.length > LONG_TEXT);
}

function setUpTable(block) {
  const find = (selector) => block.querySelector(selector);
  const columns = JSON.parse(find("script").textContent);
  const headers = [...block.querySelectorAll("th")];
  let ordered = [...columns[0].rows.keys()];
  let found = ordered;
  let first = 0;

  function show(from) {
    first = from;
    const page = found.slice(first, first + PAGE_ROWS);
    const body = find("tbody");
    body.replaceChildren();
    for (const row of page) {
      const line = body.insertRow();
      for (const column of columns) {
        const cell = line.insertCell();
        cell.textContent = column.cells[column.rows[row]];
        cell.classList.toggle("number", column.numeric);
        mark(cell);
      }
      if (columns[0].banks.length) {
        const button = Object.assign(document.createElement("button"), { type: "button" });
        button.dataset.bank = columns[0].banks[row];
        button.append(...line.cells[0].childNodes);
        line.cells[0].append(button);
      }
    }
    const [low, high, all] = [first + 1, first + page.length, found.length].map((n) => n.toLocaleString("en"));
    find("output").textContent = page.length ? `${low} to ${high} of ${all}` : "Nothing matches";
    find(".previous").disabled = first === 0;
    find(".next").disabled = first + PAGE_ROWS >= found.length;
  }

  function search() {
    found = matching(ordered, columns, find("input").value);
    show(0);
  }

  headers.forEach((header, at) => {
    header.addEventListener("click", () => {
      const before = header.getAttribute("aria-sort");
      const descending = before ? before === "ascending" : columns[at].numeric;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      ordered = sorted(ordered, columns[at], descending ? -1 : 1);
      search();
    });
  });
  find("input").addEventListener("input", search);
  find(".previous").addEventListener("click", () => show(first - PAGE_ROWS));
  find(".next").addEventListener("click", () => show(first + PAGE_ROWS));
  search();
}

document.querySelectorAll("main td").forEach(mark);
document.querySelectorAll(".choices").forEach(setUpTabs);
document.querySelectorAll(".paged").forEach(setUpTable);
