// The keys act on the card or the row that has the focus, or else on the first card in view.
(() => {
  const PLAYERS = { b: "before", a: "after", r: "removed" };
  const STEPS = { j: 1, k: -1 };

  function move(by, card, row) {
    if (row) return list.step(entries[row.dataset.rank], by);
    // Those that have no card follow in the list.
    const next = entries[cards.indexOf(card) + by];
    if (next && !cardOf(next)) list.reveal(next);
    else goTo(next ? cardOf(next) : card);
  }

  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, [type=search], [type=number]")) return;
    const key = event.key.toLowerCase();
    const row = document.activeElement.closest("#list tbody tr"), focused = document.activeElement.closest(".card");
    const inView = cards.find((card) => card.getBoundingClientRect().top >= 0) ?? cards.at(-1);
    const card = row ? cardOf(entries[row.dataset.rank]) : (focused ?? inView);
    if (key === "escape") players.stop();
    if (key in STEPS) move(row || focused ? STEPS[key] : 0, card, row);
    if (key === "x" && review && !event.repeat) {
      if (row || focused) review.toggle(row ? Number(row.dataset.rank) : cards.indexOf(card));
      else goTo(card); // Nothing is rejected unseen.
    }
    const button = card?.querySelector(`[data-play=${key === "s" ? "before" : PLAYERS[key]}]`);
    if (!button) return;
    if (!row && !focused) goTo(card);
    if (key === "s") players.swap(card);
    else players.toggle(button);
  });
})();
