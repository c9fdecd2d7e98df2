// Tables that can be searched, sorted and paged.
const MOST_ROWS_PRINTED = 500;
const collator = new Intl.Collator("en", { numeric: true, sensitivity: "base" });

function fillTable(block, rows) {
  const entry = entryOf(block);
  const headers = [...block.querySelectorAll("thead th")];
  const lineOf = (row) =>
    headers.map((header, at) => {
      const [text, href] = [cellOf(entry, at, row), at ? "" : entry.links[row]];
      const cell = create("td", { className: header.className }, href ? create("a", { href }, text) : text);
      cell.dataset.label = header.textContent;
      return cell;
    });
  block.querySelector("tbody").replaceChildren(...rows.map((row) => create("tr", {}, ...lineOf(row))));
}

// Missing values come last in both directions.
function sorted(rows, values, direction) {
  const isMissing = (row) => values[row] === null || values[row] === shared.missing;
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  return rows.sort((a, b) => isMissing(a) - isMissing(b) || direction * compare(values[a], values[b]));
}

function setUpTable(block) {
  const find = (selector) => block.querySelector(selector);
  const headers = [...block.querySelectorAll("thead th")];
  const entry = entryOf(block);
  const texts = Object.values(entry.values).filter((_, at) => !entry.numeric[at]);
  let search;
  let order;
  let first = 0;

  function show(from, length = shared.pageRows) {
    const found = rowsOf(block);
    const page = found.slice(from, from + length);
    fillTable(block, page);
    const [low, high, all] = [from + 1, from + page.length, found.length].map((n) => n.toLocaleString("en"));
    const query = find("input").value.trim();
    const state = entry.rows.state && stateNamed(query);
    const nothing = state ? banksIn(state, 0) : `Nothing matches “${query}”.`;
    find("output").textContent = page.length ? `${low} to ${high} of ${all}${query && ` for “${query}”`}` : nothing;
    find(".previous").disabled = from === 0;
    find(".next").disabled = from + length >= found.length;
  }

  const prepare = () => (search ??= searcher(texts[0], texts.slice(1), entry.rows.unit, entry.rows.state));

  function update() {
    const found = prepare()(find("input").value);
    chosenRows.set(block, order ? sorted(found, ...order) : found);
    show((first = 0));
  }

  headers.forEach((header, at) => {
    header.addEventListener("click", () => {
      const before = header.getAttribute("aria-sort");
      const descending = before ? before === "ascending" : entry.numeric[at];
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      order = [entry.values[at], descending ? -1 : 1];
      update();
    });
  });
  find("input").addEventListener("focus", prepare);
  find("input").addEventListener("input", update);
  find(".previous").addEventListener("click", () => show((first -= shared.pageRows)));
  find(".next").addEventListener("click", () => show((first += shared.pageRows)));
  addEventListener("beforeprint", () => {
    if (rowsOf(block).length <= MOST_ROWS_PRINTED) show(0, MOST_ROWS_PRINTED);
    else find("output").append(`. To print up to ${MOST_ROWS_PRINTED}, filter the table. Its CSV file has all.`);
  });
  addEventListener("afterprint", () => show(first));
  if (find("input").value) update();
  else show(0);
}
