// Exact layers of a program whose variables start at 0. States are those of `rows.cu`.
//
// layers[layer] and terms[term] are the structs below; masks are as in `rows.cu`. Each of `pool`
// vectors of row prices gives a bound on what a state can still gain: constant[layer, vector] plus
// prices[row, vector] times each open row's slot. open[entry] is a row and its place: a bit below
// 64 * bit_words, else 64 times a word.
#include "kernel.cuh"

struct RowLayer {
  i64 fan, first_item, first_term, last_term;
  i64 first_open, last_open;  // after the layer
  i64 weight;                 // a double
};

struct RowTerm {
  i64 word, coefficient, opens, room;  // `room` is where the row starts, if it opens here
  i64 later;                           // the most that later variables can use
  i64 step, cost;                      // a soft row buys `step` more room at `cost`, a double
};

struct RowTables {
  const i64 *layers, *first_mask;
  const u64* masks;
  const i64* terms;
  const i32* open;
  const double *prices, *constant;
  i64 pool, words, bit_words;

  METHOD const RowLayer& layer(i64 depth) const { return ((const RowLayer*)layers)[depth]; }

  // Writes the child for the value k, adds to `value`, and gives the child's bound; or -INF if it is
  // infeasible or not above the cutoff, and then the state is junk.
  METHOD double child(i64 depth, const u64* parent, i64 k, double cutoff, u64* state, double& value) const {
    const RowLayer& at = layer(depth);
    for (i64 w = 0; w < words; ++w) state[w] = parent[w];
    const i64* own = first_mask + at.first_item + k;
    for (const u64* mask = masks + 4 * own[0]; mask < masks + 4 * own[1]; mask += 4) {
      if (mask[1] & ~parent[mask[0]]) return -INF;
      state[mask[0]] = (parent[mask[0]] & ~mask[2]) | mask[3];
    }
    value += as_double(at.weight) * k;
    for (i64 t = at.first_term; t < at.last_term; ++t) {
      const RowTerm& term = ((const RowTerm*)terms)[t];
      i64 room = term.opens ? term.room : (i64)parent[term.word];
      room -= term.coefficient * (term.coefficient > 0 ? k : k + 1 - at.fan);
      if (room < 0) {
        if (!term.step) return -INF;
        const i64 steps = (term.step - 1 - room) / term.step;
        room += steps * term.step;
        value -= as_double(term.cost) * steps;
      }
      state[term.word] = (u64)smaller(room, term.later);
    }
    double most = INF;
    for (i64 from = 0; from < pool; from += 8) {  // the pool is padded to a multiple of 8
      double sum[8];
      for (int v = 0; v < 8; ++v) sum[v] = constant[(depth + 1) * pool + from + v];
      for (const i32* entry = open + 2 * at.first_open; entry < open + 2 * at.last_open; entry += 2) {
        const i64 place = entry[1];
        const double slot = place < 64 * bit_words ? has_bit(state, place) : (i64)state[place >> 6];
        const double* price = prices + entry[0] * pool + from;
        for (int v = 0; v < 8; ++v) sum[v] += price[v] * slot;
      }
      for (int v = 0; v < 4; ++v) sum[v] = smaller(sum[v], sum[v + 4]);
      most = smaller(most, value + smaller(smaller(sum[0], sum[2]), smaller(sum[1], sum[3])));
      if (most <= cutoff) return -INF;
    }
    return most;
  }
};

// A thread owns a node and writes its children, at k * count + i for the value k. A dead one has
// the bound -INF, the value 0 and a state of zeros.
KERNEL(row_children,
       (const i64*, layers)(const i64*, first_mask)(const u64*, masks)(const i64*, terms)
       (const i32*, open)(const double*, prices)(const double*, constant)(i64, pool)(i64, words)
       (i64, bit_words)(i64, depth)(double, cutoff)(i64, count)(const u64*, states)
       (const double*, value)(u64*, new_states)(double*, new_value)(double*, most)) {
  const RowTables tables = {layers, first_mask, masks, terms, open, prices, constant, pool, words, bit_words};
  for (i64 k = 0, c = i; k < tables.layer(depth).fan; ++k, c += count) {
    double reached = value[i];
    most[c] = tables.child(depth, states + i * words, k, cutoff, new_states + c * words, reached);
    const u64 alive = most[c] > -INF ? ~0ULL : 0;
    new_value[c] = as_double(as_word(reached) & alive);
    for (i64 w = 0; w < words; ++w) new_states[c * words + w] &= alive;
  }
}

// A word in which a looser state has no bit that a tighter one lacks. Its `spare` highest bits are
// shared by the integers: each shows, as a thermometer does, how far it lies below the top of
// range[word, 2], the lowest and the highest.
DEVICE u64 row_digest(const u64* state, i64 words, i64 bit_words, i64 spare, const i64* range) {
  u64 digest = 0;
  for (i64 w = 0; w < bit_words; ++w) digest |= ~state[w];
  if (!spare) return digest;
  if (spare < 64) digest = (digest | digest >> (64 - spare)) & ~0ULL >> spare;
  const i64 each = smaller(larger(spare / (words - bit_words), 1LL), 63LL);
  for (i64 w = bit_words, at = 64 - spare; w < words && at + each <= 64; ++w, at += each) {
    const double below = range[2 * w + 1] - (i64)state[w], length = range[2 * w + 1] - range[2 * w] + 1;
    digest |= (bit((i64)smaller(larger(below * (each + 1) / length, 0.0), (double)each)) - 1) << at;
  }
  return digest;
}

DEVICE double looseness_of(const u64* state, i64 words, i64 bit_words) {
  double sum = 0;
  for (i64 w = 0; w < words; ++w) sum += w < bit_words ? count_bits(state[w]) : (i64)state[w];
  return sum;
}

// A thread owns a node.
KERNEL(digest_rows,
       (const u64*, states)(i64, words)(i64, bit_words)(i64, spare)(const i64*, range)(u64*, digest)
       (double*, looseness)) {
  digest[i] = row_digest(states + i * words, words, bit_words, spare, range);
  looseness[i] = looseness_of(states + i * words, words, bit_words);
}

DEVICE bool looser_state(const u64* a, const u64* b, i64 words, i64 bit_words) {
  for (i64 w = 0; w < bit_words; ++w)
    if (b[w] & ~a[w]) return false;
  for (i64 w = bit_words; w < words; ++w)
    if ((i64)a[w] < (i64)b[w]) return false;
  return true;
}

// A thread owns a node of a layer sorted by falling value. It is dominated if a node with a looser
// state is among the `reach` just before it, or among the first `reach` of the layer.
KERNEL(find_dominated,
       (const u64*, states)(i64, words)(i64, bit_words)(const u64*, digest)(i64, reach)
       (bool*, dominated)) {
  const u64 filled = ~digest[i];
  const u64* state = states + i * words;
  dominated[i] = true;
  for (i64 from = 0; from < i; from += 32) {
    if (from >= reach) from = larger(from, (i - reach) & ~31LL);
    const i64 to = smaller(from + 32, i);
    if (to - from == 32) {  // a loop without exits, which compiles to vector instructions
      i64 hits = 0;
      for (int k = 0; k < 32; ++k) hits -= (digest[from + k] & filled) == 0;
      if (!hits) continue;
    }
    for (i64 v = from; v < to; ++v)
      if (!(digest[v] & filled) && looser_state(states + v * words, state, words, bit_words)) return;
  }
  dominated[i] = false;
}

// A stable merge sort of `order` by falling `first`, then by falling `second`.
DEVICE void sort_falling(i64*& order, i64*& other, i64 count, const double* first, const double* second) {
  for (i64 run = 1; run < count; run *= 2) {
    for (i64 begin = 0; begin < count; begin += 2 * run) {
      const i64 middle = smaller(begin + run, count), end = smaller(middle + run, count);
      i64 left = begin, right = middle, to = begin;
      while (left < middle && right < end) {
        const i64 a = order[left], b = order[right];
        const bool overtakes = (first[b] > first[a]) | ((first[b] == first[a]) & (second[b] > second[a]));
        other[to++] = overtakes ? b : a;
        right += overtakes;
        left += !overtakes;
      }
      while (left < middle) other[to++] = order[left++];
      while (right < end) other[to++] = order[right++];
    }
    i64* const sorted = other;
    other = order;
    order = sorted;
  }
}

DEVICE bool has_looser(const u64* state, u64 digest, const u64* states, const u64* digests, const i64* kept,
                       i64 count, i64 words, i64 bit_words) {
  for (i64 from = 0; from < count; from += 32) {
    if (from + 32 <= count) {  // a loop without exits, which compiles to vector instructions
      i64 hits = 0;
      for (int k = 0; k < 32; ++k) hits -= (digests[from + k] & ~digest) == 0;
      if (!hits) continue;
    }
    for (i64 v = from; v < smaller(from + 32, count); ++v)
      if (!(digests[v] & ~digest) && looser_state(states + kept[v] * words, state, words, bit_words)) return true;
  }
  return false;
}

// One thread does all, so this is for the host. It takes `count` nodes from `depth` towards `last`,
// for as long as a layer has at most `capacity` children. A child is dropped if an earlier one, by
// falling value and looseness, has a state at least as loose. Past `beam`, those of the least bounds
// go too. report[layer - depth] gets the nodes that are left, the best value, and the best bound that
// the beam dropped. `scratch` has capacity * (words + 7) + 2 * words words.
KERNEL(thin_row_layers,
       (const i64*, layers)(const i64*, first_mask)(const u64*, masks)(const i64*, terms)
       (const i32*, open)(const double*, prices)(const double*, constant)(i64, pool)(i64, words)
       (i64, bit_words)(i64, depth)(double, cutoff)(i64, count)(i64, last)(i64, capacity)(i64, beam)
       (i64, spare)(u64*, states)(double*, value)(double*, most)(i64*, code)(u64*, scratch)
       (double*, report)) {
  const RowTables tables = {layers, first_mask, masks, terms, open, prices, constant, pool, words, bit_words};
  u64 *const digests = scratch, *const made = scratch + 7 * capacity;
  double *const reached = (double*)scratch + capacity, *const bound = reached + capacity;
  double* const looseness = bound + capacity;
  i64 *const path = (i64*)scratch + 4 * capacity, *const range = (i64*)made + capacity * words;
  i64 *order = path + capacity, *other = order + capacity;
  for (; depth < last && count && count * tables.layer(depth).fan <= capacity; ++depth, report += 3) {
    const i64 fan = tables.layer(depth).fan;
    i64 alive = 0;
    for (i64 k = 0; k < fan; ++k)
      for (i64 v = 0; v < count; ++v) {
        u64* state = made + alive * words;
        double sum = value[v];
        const double limit = tables.child(depth, states + v * words, k, cutoff, state, sum);
        if (limit == -INF) continue;
        for (i64 w = bit_words; w < words; ++w) {
          range[2 * w] = alive ? smaller(range[2 * w], (i64)state[w]) : (i64)state[w];
          range[2 * w + 1] = alive ? larger(range[2 * w + 1], (i64)state[w]) : (i64)state[w];
        }
        reached[alive] = sum;
        bound[alive] = smaller(limit, most[v]);
        looseness[alive] = looseness_of(state, words, bit_words);
        path[alive] = code[v] * fan + k;
        order[alive] = alive;
        ++alive;
      }
    sort_falling(order, other, alive, reached, looseness);
    count = 0;
    for (i64 c = 0; c < alive; ++c) {
      const u64* state = made + order[c] * words;
      const u64 digest = row_digest(state, words, bit_words, spare, range);
      if (has_looser(state, digest, made, digests, order, count, words, bit_words)) continue;
      digests[count] = digest;
      order[count++] = order[c];
    }
    report[1] = count ? reached[order[0]] : -INF;
    report[2] = -INF;
    if (count > beam) {
      sort_falling(order, other, count, bound, reached);
      report[2] = bound[order[count = beam]];
    }
    report[0] = count;
    for (i64 v = 0; v < count; ++v) {
      const i64 c = order[v];
      for (i64 w = 0; w < words; ++w) states[v * words + w] = made[c * words + w];
      value[v] = reached[c];
      most[v] = bound[c];
      code[v] = path[c];
    }
  }
}

#define TAIL_ROWS 32
#define REPLAY_STEPS 2  // what one layer of a completion's path counts for

// Which of a box's eight children may hold a completion that fits `limit` and gains over `need`.
// `low` and `high` are [row, child]. What a completion gains is its part of `gain`, and the price
// of what it uses.
DEVICE u32 hopeful_children(const float* gain, const float* low, const float* high, const float* price,
                            const float* room, const float* limit, i64 rows, float need) {
  float sum[8];
  i32 fits[8];
  SIDE_BY_SIDE for (int c = 0; c < 8; ++c) sum[c] = gain[c], fits[c] = 1 << c;
  for (i64 r = 0; r < rows; ++r) {
    const float own = room[r], most = limit[r], each = price[r];
    SIDE_BY_SIDE for (int c = 0; c < 8; ++c) {
      sum[c] += each * smaller(high[8 * r + c], own);
      fits[c] &= -(i32)(low[8 * r + c] <= most);
    }
  }
  i32 passed = 0;
  SIDE_BY_SIDE for (int c = 0; c < 8; ++c) passed |= fits[c] & -(i32)(sum[c] > need);
  return passed;
}

// A thread owns a node at `depth`, and seeks its best completion above the cutoff in a tail, which
// `tails.py` describes. The boxes only filter: a completion that passes them is followed through
// the layers up to `last`. found[i] is its entry, or -1, and best[i] its value. steps[i] counts the
// work; above `budget`, the search was cut short. `scratch` has a state for each node.
KERNEL(complete_rows,
       (const i64*, layers)(const i64*, first_mask)(const u64*, masks)(const i64*, terms)
       (const i32*, open)(const double*, prices)(const double*, constant)(i64, pool)(i64, words)
       (i64, bit_words)(const float*, boxes)(const float*, leaves)(const i64*, first_box)(i64, levels)
       (const i64*, columns)(const float*, price)(i64, rows)(double, unit)(double, margin)
       (const i32*, first_link)(const i32*, links)(i64, depth)(i64, last)(double, cutoff)(i64, budget)
       (const u64*, states)(const double*, value)(u64*, scratch)(i64*, found)(double*, best)(i64*, steps)) {
  const RowTables tables = {layers, first_mask, masks, terms, open, prices, constant, pool, words, bit_words};
  float room[TAIL_ROWS], limit[TAIL_ROWS], need = (float)((cutoff - value[i]) * unit - margin);
  for (i64 r = 0; r < rows; ++r) {
    room[r] = (float)(i64)states[i * words + columns[2 * r]];
    limit[r] = columns[2 * r + 1] ? room[r] : (float)INF;
  }
  u64 waiting = 0;  // a byte for each level above: the children that are still to be seen
  i64 level = 0, box = 0, spent = 0, entry = -1;
  while (++spent <= budget) {
    const bool is_leaf = level == levels;
    const float* gain = is_leaf ? leaves + 8 * (rows + 1) * box : boxes + 8 * (2 * rows + 1) * (first_box[level] + box);
    u32 passed = hopeful_children(gain, gain + 8, gain + 8 + (is_leaf ? 0 : 8 * rows), price, room, limit, rows, need);
    for (; is_leaf && passed; passed &= passed - 1) {
      const i64 tried = 8 * box + lowest_bit(passed);
      const u64* parent = states + i * words;
      double reached = value[i];
      i64 layer = depth;
      for (i64 link = first_link[tried]; layer < last; ++layer, link = links[2 * link + 1]) {
        spent += REPLAY_STEPS;
        if (tables.child(layer, parent, links[2 * link], cutoff, scratch + i * words, reached) == -INF) break;
        parent = scratch + i * words;
      }
      if (layer < last || reached <= cutoff) continue;
      entry = tried, cutoff = reached;
      need = (float)((cutoff - value[i]) * unit - margin);
    }
    for (; !passed && waiting; waiting >>= 8, --level, box >>= 3) passed = waiting & 255;
    if (!passed) break;
    waiting = waiting << 8 | (passed & (passed - 1));
    box = 8 * box + lowest_bit(passed), ++level;
  }
  found[i] = entry, best[i] = cutoff, steps[i] = spent;
}
