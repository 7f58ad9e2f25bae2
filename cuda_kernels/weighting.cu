// Local search with row weights, and the priced choices that guide it.
#include "choices.cuh"

// A thread owns a choice. reduced[option] is the gain less the priced column. The first option with
// the most is the choice's `best`, and is flagged in `taken`.
KERNEL(price_options,
       (const i32*, first_option)(const double*, gain)(const i32*, first_entry)(const i32*, row)
       (const double*, size)(const double*, price)(double*, reduced)(i32*, best)(double*, taken)) {
  i32 top = first_option[i];
  for (i32 j = top; j < first_option[i + 1]; ++j) {
    double cost = 0;
    for (i32 e = first_entry[j]; e < first_entry[j + 1]; ++e) cost += size[e] * price[row[e]];
    reduced[j] = gain[j] - cost, taken[j] = 0;
    top = reduced[j] > reduced[top] ? j : top;
  }
  best[i] = top, taken[top] = 1;
}

// The best move that a lane has seen. Ties go to the choice that has rested longest.
struct Move {
  double merit = -INF;
  i64 tie = 0;  // the step until which its choice was barred, then the option

  METHOD void consider(double other, i64 barred, i32 option) {
    if (other < merit) return;
    const i64 other_tie = barred << 32 | option;
    if (other > merit || other_tie < tie) merit = other, tie = other_tie;
  }
  // The team's best option, or -1.
  METHOD i32 agree(const Team& team) {
    const double own = merit;
    merit = team.max(own);
    tie = team.min(own == merit ? tie : (i64)(~0ULL >> 1));
    return merit > -INF ? (i32)tie : -1;
  }
};

// A set of numbers in no order, with each one's place or -1. All lanes call it alike.
struct List {
  i32 *items, *place, count;

  METHOD void set(const Team& team, i32 item, bool is_in) {
    const i32 at = place[item];
    if (is_in == (at >= 0)) return;
    team.sync();
    if (team.is_first()) {
      if (is_in) items[count] = item, place[item] = count;
      else items[at] = items[count - 1], place[items[at]] = at, place[item] = -1;
    }
    count += is_in ? 1 : -1;
    team.sync();
  }
};

// A team owns a walker, which goes on until it has read about `budget` entries.
//
// The walker keeps its value above the best one, by a margin that pays for an easing step. While it
// is not, a step takes the gaining move that adds least weighted excess for its gain, from a sample
// of the choices that can gain. Else a step takes the best move that eases a random broken row, and
// broken rows get heavier. There a unit of value counts as much excess as the gaining moves have
// lately paid for one. A choice that moved is barred for a few steps.
//
// score[walker, option] is the weighted excess that goes if the option alone is put in or taken out.
// It covers the rows below `short_rows`, whose entries come before first_long[option] in a column.
// Longer rows are read when a move is judged, as is all of a move between two columns with entries.
// A row with room for its largest entry, its `reach`, changes no score. `common` is the size of all
// its entries, or 0.
//
// picked[walker] is the current and the best solution. lists[walker] holds the items and the places
// of the broken rows, the choices that can gain, and the choices that moved since the best.
// counts[walker] is their lengths, the step, and the work. value[walker] is the current value, the
// best one and the rate of exchange.
TEAM_KERNEL(walk_rows,
            (i64, choices)(i64, options)(i64, rows)(i64, short_rows)(const i32*, first_option)(const i32*, choice)
            (const double*, gain)(const double*, top_gain)(const i32*, first_entry)(const i32*, first_long)
            (const i32*, row)(const double*, size)(const i32*, first_member)(const i32*, member)
            (const double*, member_size)(const double*, lower)(const double*, upper)(const double*, reach)
            (const double*, common)(const double*, unit)(double, tie)(i64, sample)(i64, tenure)(i64, seed)
            (i64, budget)(i32*, picked)(bool*, is_picked)(i32*, barred)(double*, activity)(double*, weight)
            (double*, score)(i32*, lists)(i64*, counts)(double*, value)) {
  i32 *picked = a.picked + 2 * i * a.choices, *barred = a.barred + i * a.choices;
  bool* is_picked = a.is_picked + i * a.options;
  double *activity = a.activity + i * a.rows, *weight = a.weight + i * a.rows, *score = a.score + i * a.options;
  i32 *of_rows = a.lists + i * (2 * a.rows + 4 * a.choices), *of_choices = of_rows + 2 * a.rows;
  i64* counts = a.counts + 5 * i;
  List broken = {of_rows, of_rows + a.rows, (i32)counts[0]};
  List gaining = {of_choices, of_choices + a.choices, (i32)counts[1]};
  List moved = {of_choices + 2 * a.choices, of_choices + 3 * a.choices, (i32)counts[2]};
  i64 step = counts[3], work = 0;
  double value = a.value[3 * i], best = a.value[3 * i + 1], rate = a.value[3 * i + 2];
  const i32* first = a.first_entry;
  double margin = 0;  // what the last easing step lost
  i32 read = 0;  // by this lane, in this step

  const auto relief = [&](i32 in, i32 out) {
    const bool is_swap = first[in] < first[in + 1] && first[out] < first[out + 1];
    const i32 *from = is_swap ? first : a.first_long;
    double sum = is_swap ? 0 : score[in] + score[out];
    read += 4 + 2 * (first[in + 1] - from[in] + first[out + 1] - from[out]);
    each_change(a.row, a.size, from[in], first[in + 1], from[out], first[out + 1], [&](i32 r, double change) {
      const double now = activity[r], lower = a.lower[r], upper = a.upper[r];
      sum += weight[r] * (excess(now, lower, upper) - excess(now + change, lower, upper));
    });
    return sum;
  };
  // Adds `change(size)` to the score of each member of a short row, where a picked one's size is negated.
  const auto rescore = [&](i32 r, auto change) {
    const i32 from = a.first_member[r], count = a.first_member[r + 1] - from, *member = a.member + from;
    if (const double size = a.common[r]) {
      const double both[2] = {change(size), change(-size)};
      FOR_LANES(e, count) score[member[e]] += both[is_picked[member[e]]];
      work += 4 + count / 2;
    } else {
      FOR_LANES(e, count) score[member[e]] += change(a.member_size[from + e] * (1 - 2 * is_picked[member[e]]));
      work += 4 + 2 * count;
    }
    team.sync();
  };
  // Puts an option in or takes it out. Doing so again would undo it, so its own score changes sign.
  const auto toggle = [&](i32 option, double sign) {
    const double own = score[option];
    for (i32 e = first[option]; e < first[option + 1]; ++e) {
      const i32 r = a.row[e];
      const double was = activity[r], now = was + sign * a.size[e], lower = a.lower[r], upper = a.upper[r];
      const double before = excess(was, lower, upper), after = excess(now, lower, upper), w = weight[r];
      team.sync();
      if (team.is_first()) activity[r] = now;
      if (r < a.short_rows && (larger(was, now) + a.reach[r] > upper || smaller(was, now) - a.reach[r] < lower))
        rescore(r, [&](double size) {
          return w * ((after - excess(now + size, lower, upper)) - (before - excess(was + size, lower, upper)));
        });
      broken.set(team, r, after > 0);
      work += 4;
    }
    team.sync();
    if (team.is_first()) score[option] = -own, is_picked[option] = sign > 0;
    team.sync();
  };
  const auto raise_weight = [&](i32 r) {
    const double now = activity[r], lower = a.lower[r], upper = a.upper[r], unit = a.unit[r];
    if (team.is_first()) weight[r] += unit;
    const double before = excess(now, lower, upper);
    if (r < a.short_rows) rescore(r, [&](double size) { return unit * (before - excess(now + size, lower, upper)); });
  };

  while (work < a.budget) {
    const u64 random = mix(mix(a.seed + ++step) + i);
    const auto any_of = [&](u64 count, u64 turn) { return (i32)((mix(random + turn) >> 32) * count >> 32); };
    if (!broken.count && value > best + a.tie) {
      best = value;
      FOR_LANES(k, moved.count) picked[a.choices + moved.items[k]] = picked[moved.items[k]], moved.place[moved.items[k]] = -1;
      moved.count = 0;
    }
    team.sync();
    Move move;
    const bool must_gain = value <= best + a.tie + (gaining.count ? margin : 0);
    read = 0;
    if (must_gain) {
      if (!gaining.count) break;
      FOR_LANES(k, smaller<i64>(gaining.count, a.sample)) {
        const i32 c = gaining.items[gaining.count > a.sample ? any_of(gaining.count, k + 3) : k], out = picked[c];
        if (barred[c] > step) continue;
        for (i32 in = a.first_option[c]; in < a.first_option[c + 1]; ++in)
          if (a.gain[in] > a.gain[out]) move.consider(relief(in, out) / (a.gain[in] - a.gain[out]), barred[c], in);
      }
    } else {
      const i32 r = broken.items[any_of(broken.count, 1)], from = a.first_member[r], count = a.first_member[r + 1] - from;
      const bool is_over = activity[r] > a.upper[r];
      const i32 start = any_of(count, 2), looks = r < a.short_rows ? count : smaller<i64>(count, 4 * a.sample);
      FOR_LANES(k, looks) {
        const i32 e = from + (start + k < count ? start + k : start + k - count), j = a.member[e];
        if (is_picked[j] != ((a.member_size[e] > 0) == is_over)) continue;
        const i32 c = a.choice[j], out = picked[c];
        if (barred[c] > step) continue;
        for (i32 in = j == out ? a.first_option[c] : j, end = j == out ? a.first_option[c + 1] : j + 1; in < end; ++in)
          if (in != out) move.consider(relief(in, out) + rate * (a.gain[in] - a.gain[out]), barred[c], in);
      }
      work += looks;
    }
    work += 20 + team.sum(read);
    const i32 in = move.agree(team);
    if (in >= 0) {
      const i32 c = a.choice[in], out = picked[c];
      toggle(out, -1), toggle(in, 1);
      if (team.is_first()) picked[c] = in, barred[c] = step + 2 + any_of(a.tenure, 0);
      value += a.gain[in] - a.gain[out];
      gaining.set(team, c, a.gain[in] < a.top_gain[c]), moved.set(team, c, true);
      if (!must_gain) margin = larger(a.gain[out] - a.gain[in], 0.0);
      if (must_gain) rate += (larger(-move.merit, 0.0) - rate) / 16;
    }
    team.sync();
    if (!must_gain)
      for (i32 k = 0; k < smaller<i64>(broken.count, a.sample); ++k)
        raise_weight(broken.items[(any_of(broken.count, 1) + k) % broken.count]);
  }
  team.sync();
  if (!team.is_first()) return;
  counts[0] = broken.count, counts[1] = gaining.count, counts[2] = moved.count, counts[3] = step, counts[4] = work;
  a.value[3 * i] = value, a.value[3 * i + 1] = best, a.value[3 * i + 2] = rate;
}
