// The edits or findings, least confident first, and what the timeline and the list share.
const one = (selector) => document.querySelector(selector);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const data = JSON.parse(one("#data").textContent);
const entries = data.start.map((start, rank) => {
  const entry = { rank, start, length: data.length[rank], confidence: data.confidence[rank] };
  for (const name in data.coded) entry[name] = data.coded[name].values[data.coded[name].codes[rank]];
  return entry;
});

function formatTime(samples, places = 3) {
  const unit = 10 ** places;
  const ticks = Math.round((samples / data.rate) * unit);
  const seconds = ((ticks % (60 * unit)) / unit).toFixed(places);
  return `${Math.floor(ticks / (60 * unit))}:${seconds.padStart(places ? places + 3 : 2, "0")}`;
}

function formatLength(samples) {
  const seconds = samples / data.rate;
  if (seconds < 0.9995) return `${Number((1000 * seconds).toPrecision(3))} ms`;
  return seconds < 60 ? `${seconds.toFixed(2)} s` : formatTime(samples);
}

const formatConfidence = (value) => (value === null ? "–" : value.toFixed(2));
const formatChannels = (channels) => channels.map((channel) => channel + 1).join(", ");
const cards = [...document.querySelectorAll(".card")];
const cardOf = (entry) => document.getElementById(`card-${entry.rank}`);

function goTo(element, block = "center") {
  element.scrollIntoView({ block });
  element.focus({ preventScroll: true });
}

let chosen = null;
function choose(entry) {
  chosen = entry;
  document.dispatchEvent(new Event("choose"));
}
