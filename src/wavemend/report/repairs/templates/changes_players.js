// One excerpt sounds at a time. Web Audio can switch between before and after in mid-note, and
// decodes nothing until it is asked to.
const players = (() => {
  const CROSSFADE_SECONDS = 0.01;
  const decoded = new Map();
  let context = null, playing = null, latestRequest = 0;

  async function decode(card) {
    const { rate, headroom, files } = JSON.parse(card.querySelector("script").textContent);
    // At the excerpts' own rate, which all share, decoding does not resample.
    context ??= new AudioContext({ sampleRate: rate });
    const buffers = {};
    for (const [name, text] of Object.entries(files)) {
      const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
      buffers[name] = await context.decodeAudioData(bytes.buffer);
      buffers[name].copyToChannel(buffers[name].getChannelData(0).map((value) => value * headroom), 0);
    }
    if (buffers.removed) {
      const [before, removed] = [buffers.before, buffers.removed].map((buffer) => buffer.getChannelData(0));
      buffers.after = context.createBuffer(1, before.length, context.sampleRate);
      buffers.after.copyToChannel(before.map((value, index) => value - removed[index]), 0);
    }
    return buffers;
  }

  const position = () => (context.currentTime - playing.origin) % playing.source.buffer.duration;

  function stop() {
    latestRequest++;
    if (!playing) return;
    const { card, button, source, level } = playing;
    playing = source.onended = null;
    level.gain.setValueAtTime(1, context.currentTime).linearRampToValueAtTime(0, context.currentTime + CROSSFADE_SECONDS);
    source.stop(context.currentTime + CROSSFADE_SECONDS);
    button.setAttribute("aria-pressed", false);
    for (const picture of card.querySelectorAll(".picture")) picture.classList.remove("playing");
  }

  function follow(started) {
    if (playing !== started) return;
    started.card.style.setProperty("--at", `${(100 * position()) / started.source.buffer.duration}%`);
    requestAnimationFrame(() => follow(started));
  }

  // From `fraction` of the excerpt, or else from where another player of the card has got to.
  async function play(button, fraction) {
    const card = button.closest(".card"), request = ++latestRequest;
    if (!decoded.has(card)) decoded.set(card, decode(card));
    context?.resume();
    const buffers = await decoded.get(card).catch(() => null);
    if (!buffers) card.querySelector(".notes").textContent = "This browser could not decode the excerpt.";
    if (!buffers || request !== latestRequest) return;
    const buffer = buffers[button.dataset.play], now = context.currentTime;
    const carried = playing?.card === card ? position() % buffer.duration : 0;
    const offset = fraction === undefined ? carried : fraction * buffer.duration;
    stop();
    const source = new AudioBufferSourceNode(context, { buffer, loop: one("#loop").checked });
    const level = new GainNode(context);
    if (offset) level.gain.setValueAtTime(0, now).linearRampToValueAtTime(1, now + CROSSFADE_SECONDS);
    source.connect(level).connect(context.destination);
    source.onended = stop;
    source.start(now, offset);
    playing = { card, button, source, level, origin: now - offset };
    button.setAttribute("aria-pressed", true);
    button.closest(".panel").querySelector(".picture").classList.add("playing");
    follow(playing);
  }

  const toggle = (button) => (playing?.button === button ? stop() : play(button));

  cards.forEach((card, rank) => {
    card.querySelector(".locate").addEventListener("click", () => timeline.reveal(entries[rank]));
    for (const button of card.querySelectorAll("[data-play]")) button.addEventListener("click", () => toggle(button));
    for (const picture of card.querySelectorAll(".picture")) {
      picture.addEventListener("click", (event) => {
        const { left, width } = picture.getBoundingClientRect();
        play(picture.parentElement.querySelector("[data-play]"), clamp((event.clientX - left) / width, 0, 0.99));
      });
    }
  });
  one("#loop").addEventListener("change", (event) => playing && (playing.source.loop = event.target.checked));

  return {
    stop,
    toggle,
    // The side that is not sounding, starting with before.
    swap(card) {
      const isBefore = playing?.card === card && playing.button.dataset.play === "before";
      play(card.querySelector(isBefore ? "[data-play=after]" : "[data-play=before]") ?? playing.button);
    },
  };
})();
