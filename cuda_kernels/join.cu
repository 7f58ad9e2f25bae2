// Joins two halves of a diagram, one residue class of their keys at a time.
//
// A half is every sum of an entry of its outer list and one of its inner list. All four lists lie
// in the same arrays. An inner list is sorted by residue, so the pairs of a class are, for each
// outer entry, one run of inner entries; a pair's position counts along those runs. A left and a
// right pair match if their fingerprints are equal. A match is then held to every row exactly, so
// a chance collision costs time and nothing else.
#include "team.cuh"

#define NO_VALUE (-0x7fffffffffffffffLL - 1)
#define FILTER_BITS 5  // the filter has 2^5 bits for each chain
#define CHECK_STEPS 4  // what holding a match to the rows counts for

// The order of a chain depends on the lanes. Nothing that is written out depends on that order.
DEVICE i32 exchange(i32& place, i32 value) {
#ifdef __CUDACC__
  return atomicExch(&place, value);
#else
  const i32 former = place;
  place = value;
  return former;
#endif
}

// Calls `visit(outer, begin, end, position - first)` on the runs of inner entries that make up the
// positions `first` to `last` of a class. Returns how many pairs the class has in all.
template <class Visit>
DEVICE i64 for_runs(Team& team, const i32* residue, i64 outer_begin, i64 outer_end, const i32* start,
                    i64 modulus, i64 wanted, i64 first, i64 last, Visit visit) {
  i64 position = 0;
  FOR_ROUNDS(k, outer_end - outer_begin) {
    const i64 outer = outer_begin + k;
    i64 begin = 0, length = 0, total;
    if (outer < outer_end) {
      i64 rest = wanted - residue[outer];
      rest += rest < 0 ? modulus : 0;
      begin = start[rest], length = start[rest + 1] - begin;
    }
    const i64 at = position + team.before(length, total);
    const i64 from = larger(at, first), to = smaller(at + length, last);
    if (from < to) visit((i32)outer, (i32)(begin + from - at), (i32)(begin + to - at), (i32)(from - first));
    position += total;
  }
  return position;
}

// The value of four entries together, less their penalties, or NO_VALUE if they break a row.
template <class Arguments> DEVICE i64 match_value(const Arguments& a, i64 p, i64 q, i64 r, i64 s) {
  const auto activity = [&](i64 f) {
    const i64* column = a.activity + f;
    return column[p * a.forms] + column[q * a.forms] + column[r * a.forms] + column[s * a.forms];
  };
  for (i64 f = 0; f < a.forms; ++f) {
    const i64 sum = activity(f);
    if (sum < a.low[f] || sum > a.high[f]) return NO_VALUE;
  }
  i64 value = a.value[p] + a.value[q] + a.value[r] + a.value[s];
  for (i64 k = 0; k < a.penalties; ++k) {
    i64 units = 0;
    for (i64 row = 0; row < a.soft_rows; ++row) {
      const i64* soft = a.soft + 5 * row;
      if (soft[0] != k) continue;
      const i64 excess = soft[2] * activity(soft[1]) - soft[3];
      if (excess > 0) units = larger(units, (excess - 1) / soft[4] + 1);
    }
    if (units > a.most[k]) return NO_VALUE;
    value -= units * a.price[k];
  }
  return value;
}

// A team takes one task: tasks[i] = (class, left first, left last, right first, right last), with at
// most `capacity` left positions. It puts those pairs in a table of 2^bits chains, and looks up the
// right ones. If `ranks`, a chain is skipped unless its best pair could make more than `to_beat`.
//
// soft[row] = (penalty, form, multiple, side, relief), for `multiple form - relief units <= side`.
// outer[half] = (begin, end), and start[half, residue] is where a run of the inner list begins.
// counts[i] = (left pairs of the class, right pairs, steps along chains). found[i] = (value, four
// entries) of the best match above `to_beat`, the first by right and then left position; or
// (to_beat, -1, ...). A task that needs over `budget` steps finds nothing, and counts budget + 1.
TEAM_KERNEL(join_classes,
            (const i64*, tasks)(const i64*, outer)(const i32*, start)(i64, modulus)
            (const i32*, residue)(const u32*, fingerprint)(const i64*, value)
            (const i64*, activity)(i64, forms)(const i64*, low)(const i64*, high)
            (const i64*, soft)(i64, soft_rows)(const i64*, price)(const i64*, most)(i64, penalties)
            (i64, capacity)(i64, bits)(i64, ranks)(i64, to_beat)(i64, budget)
            (i64*, counts)(i64*, found)) {
  const i64* task = a.tasks + 5 * i;
  const u32* const fingerprint = a.fingerprint;
  const i64 chains = 1LL << a.bits, words = chains >> (6 - FILTER_BITS);
  const int chain_shift = 32 - (int)a.bits, filter_shift = chain_shift - FILTER_BITS;
  const bool ranks = a.ranks;
  u64* const filter = team.take<u64>(words);
  i64* const chain_best = team.take<i64>(ranks ? chains : 0);
  i32* const head = team.take<i32>(chains);
  i32* const next = team.take<i32>(a.capacity);
  u32* const held = team.take<u32>(a.capacity);
  i32* const held_outer = team.take<i32>(a.capacity);
  i32* const held_inner = team.take<i32>(a.capacity);
  FOR_LANES(k, words) filter[k] = 0;
  FOR_LANES(k, chains) head[k] = -1;
  if (ranks) FOR_LANES(k, chains) chain_best[k] = NO_VALUE;
  team.sync();

  const i64 left = for_runs(
      team, a.residue, a.outer[0], a.outer[1], a.start, a.modulus, task[0], task[1], task[2],
      [&](i32 outer, i32 begin, i32 end, i32 first_slot) {
        const u32 base = fingerprint[outer];
        for (i64 inner = begin, slot = first_slot; inner < end; ++inner, ++slot) {
          const u32 key = base + fingerprint[inner], mark = key >> filter_shift;
          team.set_bits(filter[mark >> 6], bit(mark));
          next[slot] = exchange(head[mark >> FILTER_BITS], (i32)slot);
          held[slot] = key, held_outer[slot] = outer, held_inner[slot] = (i32)inner;
        }
        if (!ranks) return;
        for (i32 inner = begin; inner < end; ++inner)
          team.raise(chain_best[(base + fingerprint[inner]) >> chain_shift], a.value[outer] + a.value[inner]);
      });
  team.sync();

  i64 steps = 0, best = a.to_beat, place = 0;
  i32 best_outer = -1, best_inner = -1;
  const auto look_up = [&](u32 key, i32 outer, i32 inner, i64 position) {
    if (ranks && chain_best[key >> chain_shift] + a.value[outer] + a.value[inner] <= a.to_beat) return;
    for (i32 slot = head[key >> chain_shift]; slot >= 0 && steps <= a.budget; slot = next[slot]) {
      ++steps;
      if (held[slot] != key) continue;
      const i32 p = held_outer[slot], q = held_inner[slot];
      if (a.value[p] + a.value[q] + a.value[outer] + a.value[inner] <= a.to_beat) continue;
      steps += CHECK_STEPS;
      const i64 worth = match_value(a, p, q, outer, inner), here = position << 32 | slot;
      if (worth > best || (worth == best && here < place))
        best = worth, place = here, best_outer = outer, best_inner = inner;
    }
  };
  const i64 right = for_runs(
      team, a.residue, a.outer[2], a.outer[3], a.start + a.modulus + 1, a.modulus, task[0], task[3], task[4],
      [&](i32 outer, i32 begin, i32 end, i32 position) {
        const u32 base = fingerprint[outer];
        // Few pairs pass the filter. Collecting them first keeps the loop free of branches.
        for (i32 first = begin; first < end; first += 64) {
          u64 passed = 0;
          for (i64 inner = smaller(end, first + 64) - 1; inner >= first; --inner) {
            const u32 mark = (base + fingerprint[inner]) >> filter_shift;
            passed = 2 * passed + (filter[mark >> 6] >> (mark & 63) & 1);
          }
          for (; passed; passed &= passed - 1) {
            const i32 inner = first + lowest_bit(passed);
            look_up(base + fingerprint[inner], outer, inner, position + (inner - begin));
          }
        }
      });

  steps = smaller(team.sum(steps), a.budget + 1);
  const i64 top = team.max(best), first_place = team.min(best == top ? place : ~NO_VALUE);
  const bool has_found = top > a.to_beat && steps <= a.budget;
  i64* found = a.found + 5 * i;
  if (team.is_first()) {
    a.counts[3 * i] = left, a.counts[3 * i + 1] = right, a.counts[3 * i + 2] = steps;
    if (!has_found) found[0] = a.to_beat, found[1] = found[2] = found[3] = found[4] = -1;
  }
  if (has_found && best == top && place == first_place) {
    found[0] = top, found[1] = held_outer[(i32)place], found[2] = held_inner[(i32)place];
    found[3] = best_outer, found[4] = best_inner;
  }
}
