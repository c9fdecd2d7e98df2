// Find rows by words, whatever their case, punctuation and accents.
const knownWords = new Map();

// Returns the words with a space before and after each, so that `includes` finds a word's start.
function wordsOf(text) {
  if (!knownWords.has(text)) {
    const plain = text.normalize("NFKD").toLowerCase().replaceAll(/[\p{M}.'’]/gu, "").replaceAll("&", " and ");
    knownWords.set(text, ` ${(plain.match(/[\p{L}\p{N}]+/gu) ?? []).join(" ")} `);
  }
  return knownWords.get(text);
}

const joined = (words) => words.replaceAll(" ", "");
const codes = new Set((shared.codes ?? []).map((code) => joined(wordsOf(code))));

function stateNamed(query) {
  const asked = joined(wordsOf(query).replace(/^ banks in | banks $/, ""));
  const isNamed = (pair) => pair.some((text) => joined(wordsOf(text)) === asked);
  return Object.entries(shared.states ?? {}).find(isNamed)?.[0];
}

const counted = (number) => `${number ? number.toLocaleString("en") : "No"} bank${number === 1 ? "" : "s"}`;

// Returns the state that the data lack, if the query ends with one.
const lackingState = (query) => shared.lacking.find((code) => [code, shared.states[code]].some((text) => wordsOf(query).endsWith(wordsOf(text))));

// A bank that is based elsewhere can have most of its deposits in a state that the data lack.
function banksIn(state, number) {
  const lack = shared.lacking.includes(state) ? " The data lack the banks that are based there." : "";
  return `${counted(number)} in ${shared.states[state]}.${lack}`;
}

// `names` and each of `others` have a text for each row. Rows of banks have `units` and `states`.
// Returns a function from a query to the rows that fit it, the best first.
function searcher(names, others, units = [], states = []) {
  const own = names.map((name) => wordsOf(name ?? ""));
  const whole = own.map(joined);
  const all = own.map((words, row) => {
    const texts = [...others.map((column) => column[row]), shared.states?.[states[row]]];
    return words + texts.map((text) => wordsOf(text ?? "")).join("");
  });
  const every = [...names.keys()];

  return (query) => {
    const words = wordsOf(query);
    const asked = joined(words);
    if (!asked) return every.filter((row) => !query.trim() || names[row]?.includes(query.trim()));
    const id = asked.match(/^(?:rssd(?:id)?)?(\d+)$/)?.[1];
    const state = states.length && stateNamed(query);
    const exact = every.filter((row) => (id && units[row] === +id) || (state && states[row] === state));
    if (state) return [...new Set([...every.filter((row) => whole[row] === asked), ...exact])];
    if (exact.length) return exact;
    // A code such as "ci" or "tx" must be a whole word, and so does not find "Citizens".
    const parts = words.trim().split(" ").map((word) => (codes.has(word) ? ` ${word} ` : ` ${word}`));
    const needed = parts.filter((part) => parts.length < 2 || !/^ (the|rssd)$/.test(part));
    const fits = (text) => needed.every((part) => text.includes(part));
    const ranked = [[], [], [], [], [], [], []];
    for (const row of every) {
      const tests = [
        () => own[row] === words,
        () => whole[row] === asked,
        () => words.startsWith(own[row]) && fits(all[row]),
        () => whole[row].startsWith(asked),
        () => fits(own[row]),
        () => fits(all[row]),
        () => asked.length > 3 && whole[row].includes(asked),
      ];
      ranked[tests.findIndex((test) => test())]?.push(row);
    }
    return ranked.flat();
  };
}
