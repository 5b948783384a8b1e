// Solves `model` in the browser. A path is a list of [time, state].
const POINTS = 400;
const TOLERANCE = 1e-8;
const MAX_STEPS = 2e5;

const plus = (x, h, ...terms) =>
  x.map((v, i) => v + h * terms.reduce((sum, [weight, k]) => sum + weight * k[i], 0));

function slope(x, p) {
  const rates = model.rates(x.map((v) => Math.max(v, 0)), p);
  return x.map((_, i) => rates.reduce((sum, rate, j) => sum + rate * model.changes[j][i], 0));
}

// The Bogacki-Shampine method, with control of the step.
function flow(x, p, span) {
  for (let t = 0, h = span, steps = 0; t < span; steps++) {
    if (steps > MAX_STEPS) throw new Error("These values are too much for the browser's solver.");
    h = Math.min(h, span - t);
    const k1 = slope(x, p);
    const k2 = slope(plus(x, h, [1 / 2, k1]), p);
    const k3 = slope(plus(x, h, [3 / 4, k2]), p);
    const next = plus(x, h, [2 / 9, k1], [1 / 3, k2], [4 / 9, k3]);
    const rough = plus(x, h, [7 / 24, k1], [1 / 4, k2], [1 / 3, k3], [1 / 8, slope(next, p)]);
    const floor = 1e-6 * Math.max(...x) || 1;
    const errors = next.map((v, i) => Math.abs(v - rough[i]) / (Math.abs(v) + floor));
    const error = Math.max(...errors) / TOLERANCE;
    if (error <= 1) [t, x] = [h < span - t ? t + h : span, next];
    h *= Math.min(4, Math.max(0.2, 0.9 / Math.cbrt(error) || 0));
  }
  return x;
}

// Gillespie's direct method.
function chance(x, p, span) {
  x = x.map(Math.round);
  for (let t = 0, steps = 0; ; steps++) {
    if (steps > MAX_STEPS) throw new Error("These values make too many events for the browser.");
    const rates = model.rates(x, p);
    const total = rates.reduce((a, b) => a + b);
    t -= Math.log(1 - Math.random()) / total;
    if (!(t < span)) return x;
    let left = Math.random() * total;
    const chosen = rates.findIndex((rate) => (left -= rate) < 0);
    model.changes[chosen]?.forEach((change, i) => (x[i] += change));
  }
}

// The times at which to stop: each event (with its index), then each point of the plot.
function stops() {
  const tidy = (t) => Number(t.toPrecision(12));
  const events = model.events.flatMap(({ at, every }, index) => {
    const length = every ? Math.floor(tidy(model.until / every)) : Number(at <= model.until);
    return Array.from({ length }, (_, k) => [tidy(every ? (k + 1) * every : at), index]);
  });
  const points = Array.from({ length: POINTS + 1 }, (_, k) => [tidy((k * model.until) / POINTS)]);
  return [...events, ...points].sort((a, b) => a[0] - b[0]);
}

function path(x, p, advance = flow) {
  const result = [];
  let now = 0;
  for (const [time, event] of stops()) {
    if (time > now) x = advance(x, p, time - now);
    now = time;
    result.push([time, x]);
    if (event === undefined) continue;
    const values = model.jumps[event](x, p);
    const next = { x: [...x], p: [...p] };
    model.events[event].set.forEach(({ array, index }, i) => (next[array][index] = values[i]));
    ({ x, p } = next);
    result.push([time, x]);
  }
  return result;
}
