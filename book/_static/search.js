// Makes a search result lead to the words that were sought. Sphinx's own highlighting never starts
// under this theme, and would not scroll to them.

const PARAMETER = "find";

// A summary is fetched from its page, which a browser forbids under file://.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;

/** Hands the query on in the address of each result, as the results arrive. */
function passOnQuery(results, query) {
  const passOn = () => {
    for (const link of results.querySelectorAll("li > a")) {
      link.search = new URLSearchParams({ [PARAMETER]: query });
    }
  };
  new MutationObserver(passOn).observe(results, { childList: true, subtree: true });
  passOn();
}

/** What a word shares with its other forms, which the search finds too. */
function rootOf(word) {
  let stem = new Stemmer().stemWord(word);
  while (!word.startsWith(stem)) stem = stem.slice(0, -1);
  return stem;
}

/** Marks the whole query, or else its words, and returns the marks that a reader can get to see. */
function highlight(article, query) {
  const words = splitQuery(query).filter((word) => !stopwords.includes(word));
  const mark = (texts) => {
    for (const text of texts.filter(Boolean)) _highlightText(article, text, "highlighted");
    const marks = [...article.querySelectorAll(".highlighted")];
    return marks.filter((mark) => !mark.closest("script, sunivr-explorer, .frame:not(.shown)"));
  };
  const whole = mark([query]);
  return whole.length ? whole : mark(words.map(rootOf));
}

async function leadTo(marks) {
  const mark = marks.find((mark) => !mark.closest("details")) ?? marks[0];
  if (!mark || location.hash) return;
  mark.closest("details")?.setAttribute("open", "");
  await globalThis.MathJax?.startup?.promise; // typesetting moves the text
  mark.scrollIntoView({ block: "center", behavior: "instant" });
}

document.addEventListener("DOMContentLoaded", () => {
  const address = new URLSearchParams(location.search);
  const results = document.getElementById("search-results");
  if (results && address.get("q")) passOnQuery(results, address.get("q"));
  const query = address.get(PARAMETER)?.trim().toLowerCase();
  if (query) leadTo(highlight(document.querySelector("article.bd-article"), query));
});
