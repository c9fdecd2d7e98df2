// Save a chart as SVG, a table as LaTeX, and the data of either as CSV.
const FONT = "Helvetica, Arial, sans-serif";
const [LINE, LEAST_WIDTH] = [17, 440];
const [formula, number] = [shared.formula, shared.number].map((pattern) => new RegExp(pattern));

// As in the files of `export`, an apostrophe keeps a spreadsheet from running a text.
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  const text = formula.test(value) && !number.test(value) ? `'${value}` : value;
  return /[",;\n\r\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(element) {
  const entry = entryOf(element);
  const columns = Object.entries(entry.values);
  const fieldsOf = (row) =>
    columns.map(([name, values]) => {
      const value = values[row] ?? entry.cells?.[name]?.[row];
      return value === shared.missing ? "" : value;
    });
  const rows = [entry.headers, ...rowsOf(element).map(fieldsOf)];
  // The byte order mark tells Excel that this is UTF-8.
  return `\ufeff${rows.map((fields) => fields.map(csvField).join(",")).join("\n")}\n`;
}

function latexOf(element) {
  const [opening, rows, closing] = entryOf(element).latex;
  return opening + rowsOf(element).map((row) => rows[row]).join("") + closing;
}

// The charts of a block share its legend, which may have keys that this one does not use.
function legendOf(figure) {
  const block = figure.closest(".block");
  const seriesOf = (chart) => rowsOf(chart).map((row) => entryOf(chart).values.series[row]);
  const [own, all] = [[figure], [...block.querySelectorAll("figure")]].map((charts) => new Set(charts.flatMap(seriesOf)));
  return [...block.querySelectorAll(".legend li")].filter(({ textContent }) => own.has(textContent) || !all.has(textContent));
}

// A saved chart stands alone, so it takes its title, its legend and its notes with it.
function svgOf(figure, title) {
  const chart = figure.querySelector("[role=img] > svg").cloneNode(true);
  const { width, height } = chart.viewBox.baseVal;
  const pen = create("canvas").getContext("2d");
  const legend = legendOf(figure);
  const roomFor = (key) => 36 + measure(key.textContent);
  const across = Math.max(LEAST_WIDTH, parseFloat(chart.getAttribute("width")), ...legend.map(roomFor));
  const parts = [];
  let [x, y] = [0, 0];

  function measure(text, weight = "normal") {
    pen.font = `${weight} 12px ${FONT}`;
    return pen.measureText(text).width;
  }

  function write(text, weight = "normal") {
    const rows = [];
    for (const word of text.split(" ").filter(Boolean)) {
      if (rows.length && measure(`${rows.at(-1)} ${word}`, weight) < across) rows.push(`${rows.pop()} ${word}`);
      else rows.push(word);
    }
    for (const row of rows) parts.push(shape("text", { y: (y += LINE), "font-weight": weight }, row));
  }

  write(title, "bold");
  for (const key of legend) {
    const room = roomFor(key);
    if (!x || x + room > across + 12) [x, y] = [0, y + LINE];
    const label = shape("text", { x: 22, y: 10 }, key.textContent);
    parts.push(shape("g", { transform: `translate(${x} ${y - 10})` }, key.querySelector("g").cloneNode(true), label));
    x += room;
  }
  const place = { y: y + 8, width: across, height: (across * height) / width };
  Object.entries(place).forEach(([name, value]) => chart.setAttribute(name, value));
  parts.push(chart);
  y = place.y + place.height;
  write(figure.querySelector(".note").textContent);
  write(figure.closest(".block").querySelector(".reading")?.textContent ?? "");
  write(shared.source);
  const size = { width: across + 16, height: y + 14, viewBox: `-8 -4 ${across + 16} ${y + 14}` };
  const style = { "font-family": FONT, "font-size": 12, "stroke-linejoin": "round" };
  const paper = shape("rect", { x: -8, y: -4, width: size.width, height: size.height, fill: "white" });
  const text = new XMLSerializer().serializeToString(shape("svg", { ...size, ...style }, paper, ...parts));
  return text.replaceAll(/[\0-\x08\v\f\x0e-\x1f]/g, ""); // XML allows no control characters.
}

const wordsIn = (text) => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];

function save(element, format) {
  const bank = element.closest("article")?.querySelector("h1, h2").textContent;
  const name = element.querySelector("[role=img], [role=group]").getAttribute("aria-label");
  const tab = element.closest("section > .tabs > .pane")?.querySelector(":scope > .pane-name")?.textContent ?? "";
  const title = [bank, !wordsIn(name).join().includes(wordsIn(tab).join()) && tab, name].filter(Boolean).join(": ");
  const [suffix, type, content] = {
    SVG: () => ["svg", "image/svg+xml", svgOf(element, title)],
    CSV: () => ["csv", "text/csv", csvOf(element)],
    LaTeX: () => ["tex", "application/x-tex", latexOf(element)],
  }[format]();
  const stem = wordsIn(title).join("-").slice(0, 100);
  const href = URL.createObjectURL(new Blob([content], { type }));
  create("a", { href, download: `${stem}.${suffix}` }).click();
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.save) save(target.closest("[data-entry]"), target.dataset.save);
});
