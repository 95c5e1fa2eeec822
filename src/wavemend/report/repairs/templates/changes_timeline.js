// The whole recording: for each lane a strip of marks above its waveform.
const timeline = (() => {
  const canvas = one("#timeline canvas");
  const pan = one("#pan");
  const [status, action] = one("#chosen").children;
  const STRIP = 22, GAP = 10, AXIS = 20, REACH = 12, MOST_ZOOM = 256;
  const WAVE = data.lanes.length > 2 ? 30 : 64;
  const LANE = STRIP + WAVE + GAP;
  const MARK_HEIGHTS = { low: 20, medium: 13, unrated: 13, high: 7 };
  const TICK_SECONDS = [0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 18000, 72000];
  const inTime = [...entries].sort((a, b) => a.start - b.start || a.rank - b.rank);
  const isIn = (lane, entry) => entry.channels.some((channel) => lane.first <= channel && channel <= lane.last);
  const marks = data.lanes.map((lane) => entries.filter((entry) => isIn(lane, entry)));
  let zoom = 1, left = 0;
  const shown = () => data.frames / zoom;
  let width = 0;
  const xOf = (sample) => ((sample - left) / shown()) * width;
  const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);

  function drawWave(pen, levels, middle) {
    const column = (x) => ((left + (x / width) * shown()) / data.frames) * levels.length;
    for (let x = 0; x < width; x++) {
      const level = Math.max(0, ...levels.slice(Math.floor(column(x)), Math.ceil(column(x + 1))));
      const half = Math.max(0.5, (level / 100) * (WAVE / 2));
      pen.fillRect(x, middle - half, 1, 2 * half);
    }
  }

  function drawMarks(pen, laneMarks, bottom) {
    // Shorter marks are drawn over taller ones, so that every band present in a column shows.
    for (const [band, height] of Object.entries(MARK_HEIGHTS)) {
      const covered = new Uint8Array(Math.ceil(width));
      const inBand = laneMarks.filter((entry) => entry.band === band);
      const thinnest = inBand.length / zoom > width / 8 ? 1 : 3;
      for (const entry of inBand) {
        const from = Math.floor(xOf(entry.start)), to = Math.ceil(xOf(entry.start + entry.length));
        if (to < 0 || from > width) continue;
        covered.fill(1, clamp(from, 0, width - thinnest), Math.max(to, from + thinnest));
      }
      pen.fillStyle = colour(band);
      covered.forEach((isCovered, x) => isCovered && pen.fillRect(x, bottom - height, 1, height));
    }
  }

  function drawAxis(pen, top) {
    const seconds = TICK_SECONDS.find((step) => (step * data.rate * width) / shown() >= 70) ?? TICK_SECONDS.at(-1);
    const step = seconds * data.rate, places = Math.max(0, Math.ceil(-Math.log10(seconds)));
    pen.fillStyle = colour("quiet");
    for (let tick = Math.ceil(left / step); xOf(tick * step) < width - 40; tick++) {
      const x = Math.round(xOf(tick * step));
      pen.fillRect(x, top - 6, 1, 20);
      pen.fillText(formatTime(tick * step, places), x + 4, top + 12);
    }
  }

  function drawName(pen, lane, top) {
    const name = lane.first === lane.last ? `Channel ${lane.first + 1}` : `Channels ${lane.first + 1}–${lane.last + 1}`;
    pen.fillStyle = colour("paper");
    pen.fillRect(0, top, pen.measureText(name).width + 8, 15);
    pen.fillStyle = colour("quiet");
    pen.fillText(name, 2, top + 11);
  }

  function draw() {
    const height = data.lanes.length * LANE + AXIS, scale = Math.ceil(devicePixelRatio);
    canvas.style.height = `${height}px`;
    width = canvas.clientWidth;
    [canvas.width, canvas.height] = [width * scale, height * scale];
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    pen.font = "11px system-ui, sans-serif";
    data.lanes.forEach((lane, index) => {
      const top = index * LANE;
      for (const name of ["peak", "rms"]) {
        pen.fillStyle = colour(name);
        drawWave(pen, lane[name], top + STRIP + WAVE / 2);
      }
      drawMarks(pen, marks[index], top + STRIP - 2);
      if (data.lanes.length > 1) drawName(pen, lane, top + STRIP + WAVE - 15);
      if (!chosen || !isIn(lane, chosen)) return;
      const from = Math.floor(xOf(chosen.start));
      pen.strokeStyle = colour("ink");
      pen.strokeRect(from - 2.5, top + 0.5, Math.ceil(xOf(chosen.start + chosen.length)) - from + 6, STRIP + WAVE);
    });
    drawAxis(pen, height - AXIS);
  }

  function look(newZoom, centre) {
    zoom = clamp(newZoom, 1, MOST_ZOOM);
    left = clamp(centre - shown() / 2, 0, data.frames - shown());
    pan.hidden = one("#zoom-out").disabled = zoom === 1;
    one("#zoom-in").disabled = zoom === MOST_ZOOM;
    pan.value = zoom === 1 ? 0 : left / (data.frames - shown());
    draw();
  }

  const isVisible = (entry) => entry.start + entry.length >= left && entry.start <= left + shown();
  const middleOf = (entry) => entry.start + entry.length / 2;
  const zoomBy = (factor) => look(zoom * factor, chosen && isVisible(chosen) ? middleOf(chosen) : left + shown() / 2);

  function step(by) {
    const from = chosen ? inTime.indexOf(chosen) + by : 0;
    if (inTime[from]) choose(inTime[from]);
  }

  function follow() {
    if (!chosen) return;
    if (cardOf(chosen)) goTo(cardOf(chosen));
    else list.reveal(chosen);
  }

  canvas.addEventListener("click", (event) => {
    const lane = Math.min(Math.floor(event.offsetY / LANE), marks.length - 1);
    let nearest = null, least = REACH;
    // Within a pixel or two, the first is taken, which is the least confident.
    for (const entry of marks[lane]) {
      const distance = Math.max(2, xOf(entry.start) - event.offsetX, event.offsetX - xOf(entry.start + entry.length));
      if (distance < least) [nearest, least] = [entry, distance];
    }
    if (nearest) choose(nearest);
  });
  canvas.addEventListener("dblclick", follow);
  canvas.addEventListener("keydown", (event) => {
    const [zoomIn, zoomOut] = [() => zoomBy(2), () => zoomBy(0.5)];
    const keys = { ArrowLeft: () => step(-1), ArrowRight: () => step(1), Enter: follow, "+": zoomIn, "=": zoomIn, "-": zoomOut };
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  document.addEventListener("choose", () => {
    const { start, length, channels, confidence, what, label, warning } = chosen;
    const rating = confidence === null ? "" : `confidence ${formatConfidence(confidence)}`;
    const place = data.lanes.length > 1 ? `channel${channels.length > 1 ? "s" : ""} ${formatChannels(channels)}` : "";
    status.textContent = [formatTime(start), formatLength(length), place, rating, what, label, warning].filter(Boolean).join(" · ");
    status.className = "";
    action.textContent = cardOf(chosen) ? "Go to its players" : "Show in the list";
    action.hidden = false;
    look(zoom, isVisible(chosen) ? left + shown() / 2 : middleOf(chosen));
  });
  action.addEventListener("click", follow);
  one("#zoom-in").addEventListener("click", () => zoomBy(4));
  one("#zoom-out").addEventListener("click", () => zoomBy(0.25));
  pan.addEventListener("input", () => look(zoom, pan.value * (data.frames - shown()) + shown() / 2));
  addEventListener("resize", draw);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
  look(1, 0);

  return {
    reveal(entry) {
      choose(entry);
      goTo(canvas);
    },
  };
})();
