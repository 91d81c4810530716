// Money as a line and load as an area, from samples of [milliseconds, cents, watt-hours].

const MINUTE = 60_000;
const TICK_MINUTES = [1, 2, 5, 10, 30, 60, 180, 360, 720, 1440, 2880, 10080, 20160, 40320];
const MARGIN = { left: 56, right: 48, top: 10, bottom: 22 };
const ROWS = 4;

// Pulses are whole watt-hours, so power is taken over at least a minute where there is one.
export function wattsAt(samples, index) {
  const [ms, , wh] = samples[index];
  let earlier = index;
  while (earlier > 0 && ms - samples[earlier][0] < MINUTE) earlier -= 1;
  const span = ms - samples[earlier][0];
  return span < 3000 ? 0 : (Math.max(0, wh - samples[earlier][2]) * 60 * MINUTE) / span;
}

function scale(low, high, leastStep) {
  for (let power = leastStep; ; power *= 10) {
    for (const step of [1, 2, 3, 4, 5, 8].map((each) => each * power)) {
      const from = Math.floor(low / step) * step;
      if (from + ROWS * step >= high) return { from, step };
    }
  }
}

function shape(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

function timeLabel(ms) {
  const at = new Date(ms);
  if (ms % (1440 * MINUTE)) return at.toISOString().slice(11, 16);
  return at.toLocaleDateString("en-AU", { day: "numeric", month: "short", timeZone: "UTC" });
}

export function drawChart(svg, samples, money) {
  if (!samples.length) return;
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const start = samples[0][0];
  const span = Math.max(samples.at(-1)[0] - start, 5 * MINUTE);
  const cents = samples.map((sample) => sample[1]);
  const watts = samples.map((_, index) => wattsAt(samples, index));
  const moneyScale = scale(Math.min(...cents), Math.max(...cents), 10);
  const loadScale = scale(0, 1.1 * Math.max(...watts), 100);
  const x = (ms) => left + ((ms - start) / span) * (right - left);
  const y = (value, { from, step }) => bottom - ((value - from) / (ROWS * step)) * (bottom - MARGIN.top);
  const shapes = [];

  for (let row = 0; row <= ROWS; row += 1) {
    const value = moneyScale.from + row * moneyScale.step;
    const level = y(value, moneyScale);
    const amount = moneyScale.step % 100 ? money(value) : money(value).slice(0, -3);
    shapes.push(
      shape("path", { class: value ? "grid" : "grid zero", d: `M${left} ${level}H${right}` }),
      shape("text", { class: "money", x: left - 8, y: level + 4 }, amount),
      shape("text", { class: "load", x: right + 8, y: level + 4 }, `${(row * loadScale.step) / 1000}${row === ROWS ? " kW" : ""}`),
    );
  }
  const fits = (minutes) => (minutes * MINUTE * (right - left)) / span >= 64;
  const tick = (TICK_MINUTES.find(fits) ?? 131040) * MINUTE;
  for (let ms = Math.ceil(start / tick) * tick; ms <= start + span; ms += tick) {
    shapes.push(shape("text", { class: "time", x: x(ms), y: height - 4 }, timeLabel(ms)));
  }
  const steps = samples.map(([ms], index) => `V${y(watts[index], loadScale)}H${x(ms)}`).join("");
  const points = samples.map(([ms, value]) => [x(ms), y(value, moneyScale)]);
  shapes.push(
    shape("path", { class: "area", d: `M${left} ${bottom}${steps}V${bottom}` }),
    shape("path", { class: "trace", d: `M${points.join("L")}` }),
    shape("circle", { cx: points.at(-1)[0], cy: points.at(-1)[1], r: 4 }),
  );
  svg.replaceChildren(...shapes);
}
