// One bank's view. Every text goes in as text.
const dialog = document.getElementById("bank");
let views;

function readViews() {
  const packed = atob(document.getElementById("bank-views").textContent);
  const bytes = new Blob([Uint8Array.from(packed, (byte) => byte.charCodeAt(0))]);
  return new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function fillTable(table, rows) {
  table.hidden = !rows.length;
  table.tBodies[0].replaceChildren();
  for (const cells of rows) {
    const line = table.tBodies[0].insertRow();
    cells.forEach((cell) => (line.insertCell().textContent = cell));
  }
}

function drawFan(svg, [observed, mean, low, high]) {
  const add = (name, attributes, text = "") => {
    const shape = document.createElementNS(svg.namespaceURI, name);
    Object.entries(attributes).forEach(([key, value]) => shape.setAttribute(key, value));
    shape.textContent = text;
    svg.append(shape);
  };
  const first = observed.length - mean.length;
  const top = Math.max(...observed, ...mean, ...high, 0.1);
  const bottom = Math.min(...observed, ...mean, ...low, 0);
  const half = (top - bottom) / 2;
  const x = (at) => 48 + (at * 268) / (observed.length - 1);
  const y = (rate) => 160 - (148 * (rate - bottom)) / (top - bottom);
  const points = (rates, from) => rates.map((rate, at) => `${x(from + at)},${y(rate)}`);
  const power = 10 ** Math.floor(Math.log10(half));
  const step = power * [5, 2, 1].find((multiple) => multiple * power <= half);
  for (let tick = Math.ceil(bottom / step); tick * step <= top; tick++) {
    const rate = tick * step;
    add("line", { x1: 40, x2: 330, y1: y(rate), y2: y(rate), class: "grid" });
    add("text", { x: 34, y: y(rate) + 4, "text-anchor": "end" }, +rate.toPrecision(3));
  }
  views.periods.forEach((period, at) => {
    const isShown = (observed.length - 1 - at) % Math.ceil(observed.length / 4) === 0;
    if (isShown) add("text", { x: x(at), y: 180, "text-anchor": "middle" }, period);
  });
  // The band runs a little past its ends, so that one quarter has a width too.
  const edge = (rates) => [
    `${x(first - 0.35)},${y(rates[0])}`,
    ...points(rates, first),
    `${x(observed.length - 0.65)},${y(rates.at(-1))}`,
  ];
  add("polygon", { points: [...edge(high), ...edge(low).reverse()], class: "band" });
  add("polyline", { points: points(mean, first), class: "expected" });
  mean.forEach((rate, at) => add("circle", { cx: x(first + at), cy: y(rate), r: 2, class: "expected" }));
  observed.forEach((rate, at) => {
    if (rate === null) return;
    if (at < first - 1 && observed[at + 1] !== null) {
      add("polyline", { points: points(observed.slice(at, at + 2), at), class: "past" });
    }
    add("circle", { cx: x(at), cy: y(rate), r: at < first ? 1.6 : 3, class: "past" });
  });
}

async function openBank(unit) {
  views ??= await readViews();
  const bank = views.banks[unit];
  const find = (selector) => dialog.querySelector(selector);
  const facts = bank.facts?.split("|");
  find("h2").textContent = bank.name;
  find(".facts").textContent = `${bank.place} · RSSD ${unit}`;
  find(".standing").textContent = bank.standing ?? "";
  fillTable(find(".bank-facts"), facts ? views.labels.map((label, at) => [label, ...facts.slice(2 * at, 2 * at + 2)]) : []);
  fillTable(find(".bank-books"), bank.books.map((book) => book.split("|")));
  find(".bank-books caption").textContent = views.books;
  find(".note").textContent = views.note;
  find(".fan").hidden = !bank.fan;
  find("svg").replaceChildren();
  if (bank.fan) drawFan(find("svg"), bank.fan);
  dialog.showModal();
}

document.addEventListener("click", (event) => {
  const unit = event.target.closest("[data-bank]")?.dataset.bank;
  if (unit) openBank(unit);
  else if (event.target === dialog) dialog.close();
});
