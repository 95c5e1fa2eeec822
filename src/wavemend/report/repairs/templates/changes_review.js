// Which entries are kept, their labels as a file, and the command that applies that file.
const review = (() => {
  if (!data.review) return null;
  const { labels, checksum, lines, stem, commands } = data.review;
  const total = Number(one("#review").dataset.total);
  // The tab remembers them over a reload, unless the report has changed.
  const rejected = new Set(history.state?.checksum === checksum ? history.state.rejected : []);
  let savedAs = null;

  // Each choice has its own name. Given a name twice, a browser would number the second file, and
  // the command would read the first.
  function fileName() {
    let hash = checksum;
    for (const rank of [...rejected].sort((a, b) => a - b)) {
      hash = Math.imul(hash ^ (rank + 1), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return `${stem}-kept-${(hash >>> 0).toString(16).padStart(8, "0")}.txt`;
  }

  async function keptLabels() {
    const bytes = Uint8Array.from(atob(labels), (character) => character.charCodeAt(0));
    const left = new Set([...rejected].map((rank) => lines[rank]));
    const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const { steps, lengths, codes, texts } = await new Response(unpacked).json();
    const seconds = (samples) => (samples / data.rate).toFixed(6);
    let start = 0;
    return steps.flatMap((step, line) => {
      start += step;
      return left.has(line) ? [] : `${seconds(start)}\t${seconds(start + lengths[line])}\t${texts[codes[line]]}\n`;
    });
  }

  async function save() {
    const download = fileName();
    const href = URL.createObjectURL(new Blob(await keptLabels(), { type: "text/plain" }));
    Object.assign(document.createElement("a"), { href, download }).click();
    savedAs = download;
    show();
    goTo(one("#command"));
  }

  function show() {
    for (const box of document.querySelectorAll("input.keep")) dress(box);
    const [kept, all] = [total - rejected.size, total].map((count) => count.toLocaleString("en"));
    const name = fileName();
    one("#kept").textContent = `${kept} of ${all} kept`;
    one("#unsaved").hidden = !rejected.size || savedAs === name;
    one("#labels-name").textContent = name;
    one("#command").textContent = `${commands[one("#shell").selectedIndex][1]} ${name}`;
    one("#copy").textContent = "Copy";
  }

  function dress(box) {
    box.checked = !rejected.has(Number(box.value));
    box.closest(".card, tr").classList.toggle("rejected", !box.checked);
  }

  function toggle(rank) {
    if (!rejected.delete(rank)) rejected.add(rank);
    show();
    history.replaceState({ checksum, rejected: [...rejected] }, "");
  }

  document.addEventListener("change", ({ target }) => target.matches("input.keep") && toggle(Number(target.value)));
  one("#shell").append(...commands.map(([shell]) => new Option(shell)));
  one("#shell").addEventListener("change", show);
  one("#save").addEventListener("click", save);
  one("#copy").addEventListener("click", () => {
    getSelection().selectAllChildren(one("#command"));
    navigator.clipboard?.writeText(one("#command").textContent).then(() => (one("#copy").textContent = "Copied"), () => {});
  });
  show();

  return {
    toggle,
    rejects: (entry) => rejected.has(entry.rank),
    // A tick box in `cell`, which is already in its row.
    addBox(cell, entry) {
      const box = Object.assign(document.createElement("input"), { type: "checkbox", className: "keep", value: entry.rank, ariaLabel: `Keep number ${entry.rank + 1}` });
      cell.append(box);
      dress(box);
    },
  };
})();
