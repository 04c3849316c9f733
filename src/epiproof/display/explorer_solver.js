// Dormand and Prince's pair of orders 5 and 4 with dense output, for ODEs and constant delays.
// It follows numeric/simulation/stepper.py: each state is held to its own relative error, and a step ends at
// each event, at each guard that the solution crosses, and where a delay passes a discontinuity on. States that rise
// from zero are treated as in numeric/simulation/onset.py, which gives the reasons.

const TOLERANCE = 5e-7;
const FLOOR = 1e-280, NEGLIGIBLE = TOLERANCE * FLOOR;
const MAX_STORED = 4e6; // numbers, which also bounds the time that a hopeless setting takes
const SMOOTH = 5; // a jump in a derivative of this order does not disturb the method
const MAX_PIECES_READ = 8, GUARD_SAMPLES = 6, NEAR = 1e-4, OVERHANG = 0.1;
const ONSET = 2000, NEAR_MISS = 100, MOST_GROWTH = 1000, USELESS = 1e-5, AMPLIFICATION = 10, MOST_NOISE = 0.01;
const STAGE_TIMES = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
const table = (...rows) => Float64Array.from(rows.flatMap((row) => [...row, 0, 0, 0, 0, 0, 0, 0].slice(0, 7)));
const WEIGHTS = table(
  [],
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
);
const ERROR = table([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]);
const DENSE = table([
  -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
  701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
]);

// What generated code may call: see numeric/simulation/primitives.py.
const PRIMITIVES = {
  pick: (condition, yes, no) => (condition === 1 ? yes : condition === 0 ? no : NaN),
  side(gap, isStrict, band, before) {
    if (Math.abs(gap) < band && (before === 0 || before === 1)) return before;
    return gap === 0 ? 1 - isStrict : gap > 0 ? 1 : gap < 0 ? 0 : 0.5;
  },
  sliding_side(plain, before, distance, below, above) {
    if (before === 2 && Math.abs(distance) < 1000) return below <= 0 ? 0 : above >= 0 ? 1 : 2;
    return plain !== before && Math.abs(distance) < 4 && below > 0 && above < 0 ? 2 : plain;
  },
  finite: (x) => (Number.isFinite(x) ? x : 0),
  radicand: (x) => (x < 0 && x > -1e-250 ? 0 : x),
  signum: Math.sign,
  log_size: (x) => (x === 0 ? -1e200 : Math.log(Math.abs(x))),
  nan: NaN,
};

class Unsolvable extends Error {}

const flushed = (x) => (Math.abs(x) < NEGLIGIBLE ? 0 : x);

// A solution as one polynomial for each step. Piece j starts at knots[j], where a derivative of orders[j] may jump.
class Run {
  constructor(system, p, start, delays, end) {
    const n = start.length, vector = (size) => new Float64Array(size);
    Object.assign(this, { system, start, end, n, knots: [0], orders: [1], lengths: [] });
    this.p = Float64Array.of(...p, 3 * TOLERANCE);
    this.lags = system.lags.map(([d, state]) => ({ delay: delays[d], state, cursor: -1 }));
    this.shortest = Math.min(...this.lags.map(({ delay }) => delay || Infinity));
    this.pieces = vector(5 * n * 1024);
    this.y = Float64Array.from(start);
    [this.x, this.next, this.noise, this.moved] = [n + this.lags.length, n, n, n].map(vector);
    [this.sides, this.trialSides] = [system.guards, system.guards].map(vector);
    this.slopes = STAGE_TIMES.map(() => vector(n));
    this.hasSunk = start.map(() => false);
    Object.assign(this, { now: 0, h: 1e-6 * end, aim: Infinity, attempts: 0, worst: 0, missed: -1 });
    this.resume(1);
  }

  // State i at time t - delay, from piece j. Round-off in the time never carries it back across zero.
  value(j, t, i, delay = 0) {
    const { pieces } = this, k = 5 * (this.n * j + i), knot = this.knots[j];
    const since = t - Math.max(knot, delay) - Math.min(knot, delay);
    const s = Math.min(Math.max(since / this.lengths[j], -OVERHANG), 1 + OVERHANG);
    const bend = pieces[k + 2] + s * (pieces[k + 3] + (1 - s) * pieces[k + 4]);
    const value = flushed(pieces[k] + s * (pieces[k + 1] + (1 - s) * bend));
    return s < 0 && value < 0 !== pieces[k] < 0 ? pieces[k] : value;
  }

  read(j, t, x) {
    for (let i = 0; i < this.n; i++) x[i] = this.value(j, t, i);
  }

  // The piece that holds time t.
  find(t) {
    let j = 0;
    while (j < this.knots.length - 2 && this.knots[j + 1] <= t) j++;
    return j;
  }

  resolution() {
    return 4e-15 * Math.max(this.now, 1e-15 * this.end);
  }

  // Fills in the delayed terms at time t. At a jump they take the side within the step. Piece -1 is the history.
  readPast(t) {
    const { x, n, knots, lags } = this;
    for (let k = 0; k < lags.length; k++) {
      const { delay, state, cursor } = lags[k], latest = t - 4e-15 * (t + delay);
      const isInstant = delay <= 2 * this.resolution();
      let j = cursor;
      while (!isInstant && j + 1 < this.lengths.length && knots[j + 1] + delay < latest) j++;
      x[n + k] = isInstant ? x[state] : j < 0 ? this.start[state] : this.value(j, t, state, delay);
    }
  }

  // Goes on from a state that no step has led to.
  resume(order) {
    this.orders[this.knots.length - 1] = order;
    this.x.set(this.y);
    this.readPast(this.now);
    const withoutBand = Float64Array.of(...this.p.slice(0, -1), 0);
    this.system.classify(this.now, this.x, withoutBand, this.trialSides.fill(0), this.sides);
    this.restart = true;
    this.lastJump = this.now;
  }

  markJump(order) {
    const last = this.knots.length - 1;
    this.orders[last] = Math.min(this.orders[last], order);
    this.lastJump = this.now;
    this.restart = true;
  }

  // Works out what holds at the start of a step, and returns the next time at which a delayed term is not smooth.
  prepare() {
    const { knots, orders, now, x, p, sides, system } = this, last = knots.length - 1;
    const lags = this.lags.filter(({ delay }) => delay > 2 * this.resolution());
    for (const lag of lags) {
      while (lag.cursor + 1 < last && knots[lag.cursor + 1] + lag.delay <= now + 4e-15 * (now + lag.delay)) {
        if (orders[++lag.cursor] < SMOOTH) this.markJump(orders[lag.cursor] + 1);
      }
    }
    x.set(this.y);
    this.readPast(now);
    if (this.restart) {
      system.classify(now, x, p, sides, this.trialSides);
      for (let k = 0; k < system.switches; k++) if (sides[k] !== this.trialSides[k]) this.markJump(1);
      sides.set(this.trialSides);
      system.rates(now, x, p, sides, this.slopes[0]);
    }
    system.roundoff(now + 2 * this.resolution(), x, p, sides, this.noise);
    this.spreadNoise();
    let breakpoint = Infinity;
    for (const { delay, cursor } of lags) {
      let j = cursor + 1;
      while (j <= last && orders[j] >= SMOOTH && j < cursor + MAX_PIECES_READ) j++;
      if (j <= last) breakpoint = Math.min(breakpoint, knots[j] + delay);
    }
    return breakpoint;
  }

  // The rates inherit noise from each rising state that is noisier than its tolerance.
  spreadNoise() {
    const { n, x, y, noise, moved } = this, slope = this.slopes[0];
    const reach = AMPLIFICATION * Math.max(this.h, this.resolution());
    for (let j = 0; j < n; j++) {
      const size = Math.abs(y[j]), blur = Math.min(reach * noise[j], MOST_NOISE * size) + NEGLIGIBLE;
      if (blur <= TOLERANCE * size || slope[j] === 0 || Math.sign(slope[j]) * y[j] < 0) continue;
      x[j] += Math.sign(slope[j]) * blur;
      this.system.rates(this.now, x, this.p, this.sides, moved);
      x[j] = y[j];
      const damping = 1 + (reach * Math.abs(moved[j] - slope[j])) / blur;
      for (let i = 0; i < n; i++) if (i !== j) noise[i] += PRIMITIVES.finite(Math.abs(moved[i] - slope[i]) / damping);
    }
  }

  // Whether state i leaves zero in this step, or as good as zero.
  soars(i) {
    const { y, next } = this;
    return !(Math.abs(next[i]) <= MOST_GROWTH * (Math.abs(y[i]) + NEGLIGIBLE)) && (y[i] === 0 || Number.isFinite(next[i]));
  }

  // The error of a shortest step, which passes if it lies at an onset and its rates are finite.
  forgiveOnset(step, error) {
    const { x, y, next, slopes } = this;
    if (y.some((_, i) => this.soars(i))) this.lastJump = this.now;
    if (this.now - this.lastJump >= ONSET * this.resolution() * (error < NEAR_MISS ? NEAR_MISS : 1)) return error;
    if (error * TOLERANCE <= USELESS) return 1;
    this.followTangent(step);
    for (let i = 0; i < this.n; i++) x[i] = next[i] = y[i] + step * slopes[0][i];
    this.readPast(this.now + step);
    this.system.rates(this.now + step, x, this.p, this.sides, slopes[6]);
    return next.every((v, i) => Number.isFinite(v + slopes[6][i])) ? 1 : Infinity;
  }

  // Moves each state that the step is too short to move by one unit in its last place.
  unfreeze(step) {
    this.slopes[0].forEach((slope, i) => {
      const unit = Number.EPSILON * Math.abs(this.y[i]) || 100 * NEGLIGIBLE;
      if (slope !== 0 && Math.abs(step * slope) < 16 * unit) (this.y[i] += Math.sign(slope) * unit), (this.restart = true);
    });
  }

  followTangent(step) {
    const { pieces } = this;
    for (let i = 0, k = 5 * this.n * (this.knots.length - 1); i < this.n; i++, k += 5) {
      pieces[k] = this.y[i];
      pieces[k + 1] = step * this.slopes[0][i];
      pieces[k + 2] = pieces[k + 3] = pieces[k + 4] = 0;
    }
  }

  // Returns the error of a step, in units of what is allowed. One that depends on itself is repeated until it settles.
  attempt(step) {
    const { n, x, y, next, slopes, now } = this, last = this.knots.length - 1, base = 5 * n * last;
    if (base + 5 * n > this.pieces.length) {
      const larger = new Float64Array(2 * this.pieces.length);
      larger.set(this.pieces);
      this.pieces = larger;
    }
    const { pieces } = this, overlaps = step > this.shortest * (1 + 1e-9);
    this.lengths[last] = step;
    this.followTangent(step);
    let error, change;
    for (let pass = 0; pass < 10; pass++) {
      for (let stage = 1; stage < 7; stage++) {
        for (let i = 0; i < n; i++) {
          let sum = 0;
          for (let k = 0; k < stage; k++) sum += WEIGHTS[7 * stage + k] * slopes[k][i];
          x[i] = next[i] = y[i] + step * sum;
        }
        this.readPast(now + STAGE_TIMES[stage] * step);
        this.system.rates(now + STAGE_TIMES[stage] * step, x, this.p, this.sides, slopes[stage]);
      }
      error = change = 0;
      for (let i = 0, k = base; i < n; i++, k += 5) {
        let estimate = 0, dense = 0;
        for (let stage = 0; stage < 7; stage++) {
          estimate += ERROR[stage] * slopes[stage][i];
          dense += DENSE[stage] * slopes[stage][i];
        }
        const allowed = TOLERANCE * Math.max(Math.abs(y[i]), Math.abs(next[i]), FLOOR) + step * this.noise[i];
        const rise = next[i] - y[i];
        const own = Number.isFinite(estimate + rise) ? Math.abs(step * estimate) / allowed : Infinity;
        if (own > error) (error = own), (this.worst = i);
        change = Math.max(change, Math.abs(rise - pieces[k + 1]) / allowed);
        pieces[k + 1] = rise;
        pieces[k + 2] = step * slopes[0][i] - rise;
        pieces[k + 3] = 2 * rise - step * (slopes[0][i] + slopes[6][i]);
        pieces[k + 4] = step * dense;
      }
      if (!overlaps || change <= 1 || error === Infinity) return error;
    }
    return Math.max(error, 20);
  }

  hasCrossed(t) {
    this.read(this.knots.length - 1, t, this.x);
    this.readPast(t);
    this.system.classify(t, this.x, this.p, this.sides, this.trialSides);
    const guard = this.sides.findIndex((side, k) => side !== this.trialSides[k]);
    if (guard >= 0) this.crossed = guard;
    return guard >= 0;
  }

  // The first time at which a guard has been crossed, by bisection, or infinity.
  firstCrossing(until) {
    let before = this.now;
    for (let sample = GUARD_SAMPLES - 1; sample >= 0 && this.sides.length; sample--) {
      let after = until - ((until - this.now) * sample) / GUARD_SAMPLES;
      if (after > before && this.hasCrossed(after)) {
        while (after - before > this.resolution() / 8 + 3e-16 * after) {
          const middle = (before + after) / 2;
          if (this.hasCrossed(middle)) after = middle;
          else before = middle;
        }
        return after;
      }
      before = after;
    }
    return Infinity;
  }

  // Whether most of the growth of state i comes from elsewhere than the states that have sunk.
  isFed(i, t) {
    const without = this.x.map((v, k) => (this.hasSunk[k < this.n ? k : this.lags[k - this.n].state] ? 0 : v));
    this.system.rates(t, without, this.p, this.sides, this.moved);
    return Math.abs(this.moved[i]) > Math.abs(this.slopes[6][i]) / 2;
  }

  // A state that underflows is held at a tiny lower bound, which is above its true value. So it must never come back by itself.
  accept(then) {
    const { y, next } = this;
    this.slopes[0].set(this.slopes[6]);
    for (let i = 0; i < this.n; i++) {
      if (this.hasSunk[i] && Math.abs(next[i]) > 1e-120) {
        if (Math.abs(next[i]) < 1e3 * Math.abs(y[i]) && !this.isFed(i, then)) this.fail("grows again from a value too small to compute with", i);
        this.hasSunk[i] = false;
      }
      if (next[i] > 0 && next[i] < FLOOR && y[i] >= FLOOR) (next[i] = FLOOR), (this.hasSunk[i] = this.restart = true);
      if (y[i] === 0 && flushed(next[i]) !== 0) this.lastJump = then;
      y[i] = flushed(next[i]);
      if (y[i] !== next[i]) this.restart = true;
    }
    this.knots.push((this.now = then));
    this.orders.push(SMOOTH);
  }

  fail(problem, state = this.worst) {
    throw Object.assign(new Unsolvable(`${problem} near t = ${+this.now.toPrecision(4)}`), { state });
  }

  // Hops to a state's zero or over a switch, past which a root may be undefined. Otherwise gives up.
  getUnstuck(end) {
    const hop = ONSET * this.resolution(), sides = [...this.sides];
    const ahead = this.y.map((v, i) => v + hop * PRIMITIVES.finite(this.slopes[0][i]));
    const diesOut = ahead.some((v, i) => this.y[i] > 0 && v <= 0);
    this.y.set(ahead.map((v, i) => (this.y[i] > 0 ? Math.max(v, 0) : v)));
    this.knots[this.knots.length - 1] = this.now = Math.min(this.now + hop, end);
    this.resume(1);
    this.h = hop;
    if (!diesOut && sides.slice(0, this.system.switches).every((side, k) => side === this.sides[k])) {
      this.fail("blows up or has no finite rate");
    }
  }

  marchTo(end) {
    while (this.now < end) {
      if (5 * this.n * this.attempts++ > MAX_STORED) this.fail("needs too many steps");
      const { now } = this, least = this.resolution(), limit = Math.min(end, this.prepare());
      const stop = Math.min(limit, this.aim);
      const h = this.h > this.shortest && this.h < 3 * this.shortest ? this.shortest : Math.max(this.h, least);
      const then = now + 1.001 * h >= stop ? stop : now + h, step = then - now;
      let error = this.attempt(step);
      for (const { state } of this.lags) if (this.soars(state)) (error = Infinity), (this.worst = state);
      if (error > 1 && step < 2 * least) error = this.forgiveOnset(step, error);
      const factor = Math.min(5, Math.max(0.2, 0.85 * error ** -0.2)), wasAimed = then === this.aim;
      this.aim = Infinity;
      if (error > 1) {
        this.h = step * factor;
        if (step < 2 * least) this.getUnstuck(end);
        else if (this.y[this.worst] === 0) this.unfreeze(step);
        continue;
      }
      const crossing = this.firstCrossing(Math.min(limit, then + NEAR * step));
      if (crossing < then - NEAR * step - least && this.crossed !== this.missed) {
        this.aim = crossing;
        continue;
      }
      this.restart = crossing < Infinity;
      this.missed = wasAimed && !this.restart ? this.crossed : -1;
      if (this.restart) this.read(this.knots.length - 1, crossing, this.next);
      this.h = step < this.h / 2 && this.missed < 0 ? Math.max(this.h, step * factor) : step * factor;
      this.accept(this.restart ? crossing : then);
    }
  }

  finish(events) {
    for (const { time, jump } of events) {
      this.marchTo(time);
      this.y.set(results(jump, this.y, this.p));
      this.resume(0);
    }
    this.marchTo(this.end);
    return this;
  }
}

// The results of a generated function that has no guards, at time 0.
function results(formulas, x, p) {
  const out = [];
  formulas(0, x, p, null, out);
  return out;
}

// Solves from a constant history on [0, end], or throws an Unsolvable that says why not.
function solve(formulas, names, p, start, end) {
  const delays = results(formulas.delays, start, p);
  if (!delays.every((delay) => delay >= 0 && delay < Infinity)) throw new Unsolvable("a delay is negative or not finite");
  if (!(end > 0)) throw new Unsolvable("the time span is not positive");
  const events = results(formulas.eventTimes, start, p)
    .map((time, k) => ({ time, jump: formulas.jumps[k] }))
    .filter(({ time }) => time >= 0 && time < end)
    .sort((a, b) => a.time - b.time);
  let failure;
  // The second system, if there is one, is safe from overflow.
  for (const system of formulas.systems) {
    try {
      return new Run(system, p, start, delays, end).finish(events);
    } catch (error) {
      if (!(error instanceof Unsolvable)) throw error;
      failure = error;
    }
  }
  throw new Unsolvable(`${names[failure.state]} ${failure.message}`);
}
