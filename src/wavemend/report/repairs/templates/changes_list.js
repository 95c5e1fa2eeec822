// Every entry, a page at a time.
const list = (() => {
  const ROWS = 25;
  const headers = [...document.querySelectorAll("#list th[data-key]")];
  const filters = [one("#search"), one("#show"), one("#channel")];
  const collator = new Intl.Collator(undefined, { numeric: true });
  let sortKey = "rank", direction = 1, page = 0, matching = entries;

  function matcher() {
    const [search, show, channel] = filters.map((filter) => filter.value.trim().toLowerCase());
    const words = (entry) => `${formatTime(entry.start)} ${entry.what} ${entry.label} ${entry.warning}`;
    const isShown = { warned: (entry) => entry.warning, rejected: review?.rejects }[show] ?? ((entry) => entry.band === show);
    return (entry) =>
      (!show || isShown(entry)) &&
      (!channel || entry.channels.includes(Number(channel))) &&
      (!search || words(entry).toLowerCase().includes(search));
  }

  function compare(first, second) {
    const a = first[sortKey], b = second[sortKey];
    if (a === b) return 0;
    // Blanks come last in either direction.
    if (a === null || a === "") return 1;
    if (b === null || b === "") return -1;
    return direction * (typeof a === "number" ? a - b : collator.compare(a, b));
  }

  function link(text, title, act) {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "plain", textContent: text, title });
    button.addEventListener("click", act);
    return button;
  }

  function rowOf(entry) {
    const card = cardOf(entry);
    const contents = {
      rank: [card ? link(`▸ ${entry.rank + 1}`, "Go to its players", () => goTo(card)) : entry.rank + 1],
      start: [link(formatTime(entry.start), "Show on timeline", () => timeline.reveal(entry))],
      length: [formatLength(entry.length)],
      channels: [formatChannels(entry.channels)],
      confidence: [Object.assign(document.createElement("i"), { className: "dot" }), formatConfidence(entry.confidence)],
    };
    const row = Object.assign(document.createElement("tr"), { className: entry.band, tabIndex: -1 });
    row.classList.toggle("chosen", entry === chosen);
    for (const header of headers) {
      const key = header.dataset.key;
      Object.assign(row.insertCell(), { className: header.className }).append(...(contents[key] ?? [entry[key]]));
    }
    row.dataset.rank = entry.rank;
    review?.addBox(row.insertCell(), entry);
    return row;
  }

  function turnTo(wanted) {
    const pages = Math.max(1, Math.ceil(matching.length / ROWS));
    page = clamp(Math.floor(wanted) || 0, 0, pages - 1);
    const rows = matching.slice(page * ROWS, (page + 1) * ROWS);
    one("#list tbody").replaceChildren(...rows.map(rowOf));
    const [from, to, total] = [page * ROWS + 1, page * ROWS + rows.length, matching.length].map((count) => count.toLocaleString("en"));
    one("#range").textContent = rows.length ? `${from}–${to} of ${total}` : "Nothing matches";
    Object.assign(one("#page"), { max: pages, value: page + 1 });
    one("#previous").disabled = page === 0;
    one("#next").disabled = page === pages - 1;
  }

  function arrange() {
    matching = entries.filter(matcher()).sort(compare);
    const order = direction > 0 ? "ascending" : "descending";
    for (const header of headers) header.setAttribute("aria-sort", header.dataset.key === sortKey ? order : "none");
    turnTo(0);
  }

  for (const header of headers) {
    header.addEventListener("click", () => {
      direction = header.dataset.key === sortKey ? -direction : 1;
      sortKey = header.dataset.key;
      arrange();
    });
  }
  for (const filter of filters) filter.addEventListener("input", arrange);
  one("#previous").addEventListener("click", () => turnTo(page - 1));
  one("#next").addEventListener("click", () => turnTo(page + 1));
  one("#page").addEventListener("change", (event) => turnTo(event.target.value - 1));
  document.addEventListener("choose", () => turnTo(page));
  arrange();

  function reveal(entry) {
    if (!matching.includes(entry)) {
      for (const filter of filters) filter.value = "";
      arrange();
    }
    choose(entry);
    turnTo(matching.indexOf(entry) / ROWS);
    goTo(one("#list tr.chosen"));
  }

  return {
    reveal,
    step: (entry, by) => reveal(matching[matching.indexOf(entry) + by] ?? entry),
  };
})();
