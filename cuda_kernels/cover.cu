// Long arcs for packing programs: choose items that do not conflict and fit some knapsack rows.
//
// A node's state is the set of items that can still be added. It is covered with cliques, of which
// a solution takes one item each, until their weight would beat the incumbent. A better solution
// must then hold one of the items left over, so only those get an arc: "this is the last of them
// to be chosen". An item's weight may be split over several cliques.
//
// Rows enter the cover by a pool of price vectors. Under each, cover weights are profits less priced
// sizes, and a node's worth is its value plus its priced slack: the Lagrangian bound. A node takes
// the vector that leaves the fewest items over.
//
// A node is a record of int64: the fields below, three sets of `words` words (its state, the items
// left over, the items chosen), each row's slack, and its worth under each vector.
#include "kernel.cuh"

enum Field { VALUE, BOUND, SETS };

#define EACH_WORD(w) UNROLL for (i64 w = 0; w < W; ++w)

// FIXED is the number of words in a set, which then lives in registers, or 0 for any number.
// UNIT says that every cover weight is 1.
template <int FIXED, bool UNIT> struct Cover {
  const u64* conflicts;  // [item, word]
  i64 words;
  i64* unpaid;      // [item]: weight that no clique carries yet
  u64* cliques;     // [clique, word]; only the latest unless the cover is going to be reasoned on
  i64* carried;     // [clique]: weight not yet spent on an inconsistent subset
  u64* struck;      // [forcing, word]: what each forced item ruled out
  i64* forcing;     // [forcing]: the clique that forced it
  i64* waiting;     // cliques that are neither spent nor forced
  i64 count;

  // Covers items of `left` with cliques of at most `budget` in all, and returns their weight.
  METHOD i64 spend(u64* left, u64* fits, i64 budget, bool keeps) {
    const i64 W = FIXED ? FIXED : words;
    i64 spent = 0;
    for (;;) {
      u64 any = 0;
      EACH_WORD(w) any |= fits[w] = left[w];
      if (!any || spent >= budget) return spent;
      u64* clique = cliques + (keeps ? count * W : 0);
      i64 weight = UNIT ? 1 : budget - spent;
      EACH_WORD(w) {
        u64 members = 0;
        while (fits[w]) {
          const i64 v = 64 * w + lowest_bit(fits[w]);
          members |= fits[w] & -fits[w];
          if (!UNIT) weight = smaller(weight, unpaid[v]);
          UNROLL for (i64 k = w; k < W; ++k) fits[k] &= conflicts[v * W + k];
        }
        if (UNIT) left[w] &= ~members;
        if (!UNIT || keeps) clique[w] = members;
      }
      if (!UNIT) EACH_WORD(w) {
        for (u64 members = clique[w]; members; members &= members - 1)
          if (!(unpaid[64 * w + lowest_bit(members)] -= weight)) left[w] &= ~(members & -members);
      }
      if (keeps) carried[count++] = weight;
      spent += weight;
    }
  }

  // Unit propagation from "item v is chosen, and each clique gives an item". If that empties a
  // clique, then v and the cliques involved cannot all count, and the least weight among them, at
  // most `wanted`, is taken from each and returned. Else 0.
  METHOD i64 refute(i64 v, const u64* state, u64* possible, i64 wanted) {
    const i64 W = FIXED ? FIXED : words;
    EACH_WORD(w) possible[w] = state[w] & ~conflicts[v * W + w];
    i64 open = 0, forced = 0, emptied = -1;
    for (i64 k = count - 1; k >= 0; --k) {
      waiting[open] = k;
      open += carried[k] > 0;
    }
    for (i64 before = -1; before < forced && emptied < 0;) {
      before = forced;
      i64 kept = 0;
      for (i64 p = 0; p < open; ++p) {
        const u64* clique = cliques + waiting[p] * W;
        i64 size = 0;
        EACH_WORD(w) size += count_bits(clique[w] & possible[w]);
        if (size > 1) {
          waiting[kept++] = waiting[p];
          continue;
        }
        if (size == 0) {
          emptied = waiting[p];
          break;
        }
        i64 u = 0;
        EACH_WORD(w) u += clique[w] & possible[w] ? 64 * w + lowest_bit(clique[w] & possible[w]) : 0;
        EACH_WORD(w) possible[w] ^= struck[forced * W + w] = possible[w] & conflicts[u * W + w];
        forcing[forced++] = waiting[p];
      }
      open = kept;
    }
    if (emptied < 0) return 0;

    u64* needed = possible;  // the items whose absence is still to be explained
    EACH_WORD(w) needed[w] = cliques[emptied * W + w];
    i64 involved = 0;
    waiting[involved++] = emptied;
    while (forced--) {
      u64 explains = 0;
      EACH_WORD(w) explains |= struck[forced * W + w] & needed[w];
      if (!explains) continue;
      waiting[involved++] = forcing[forced];
      EACH_WORD(w) needed[w] |= cliques[forcing[forced] * W + w];
    }
    for (i64 p = 0; p < involved; ++p) wanted = smaller(wanted, carried[waiting[p]]);
    for (i64 p = 0; p < involved; ++p) carried[waiting[p]] -= wanted;
    return wanted;
  }

  // Takes out of `left` the items whose unpaid weight is refuted, until `patience` of them fail.
  METHOD void reason(const u64* state, u64* left, u64* possible, i64 patience) {
    const i64 W = FIXED ? FIXED : words;
    EACH_WORD(w) {
      for (u64 items = left[w]; items && patience; items &= items - 1) {
        const i64 v = 64 * w + lowest_bit(items);
        i64 owed = UNIT ? 1 : unpaid[v];
        for (i64 paid = 1; owed && paid; owed -= paid) paid = refute(v, state, possible, owed);
        if (owed) --patience;
        else left[w] &= ~(items & -items);
      }
    }
  }
};

struct Packing {
  i64 items, words, rows, pool;
  const u64* conflicts;
  const i64 *profit, *weight;                 // [item] and [vector, item]
  const u64* weighty;                         // [vector, word]: the items of positive weight
  const i64 *first_use, *use_row, *use_size;  // the rows of an item
  const i64 *first_level, *level;             // a row's distinct sizes, falling
  const u64* too_large;                       // [level, word]: its items of that size or more
};

struct Request {
  const i64 *parents, *ends;
  i64 parent_count, first, from, to, best, patience, finishes;
  i64 *children, *arcs, *reached;
};

template <int FIXED, bool UNIT>
DEVICE void branch_lane(const Packing& packing, const Request& request, i64* scratch) {
  const i64 W = FIXED ? FIXED : packing.words, pool = UNIT ? 1 : packing.pool;
  const i64 worths = SETS + 3 * W + packing.rows, length = worths + pool;
  const i64 most = request.patience ? 64 * W + 1 : 1;
  u64 held[FIXED ? 3 * FIXED : 1];
  u64 *state = FIXED ? held : (u64*)scratch, *left = state + W, *spare = left + W;
  i64* lists = scratch + 67 * W;
  u64* sets = (u64*)(lists + 3 * most);
  Cover<FIXED, UNIT> cover = {packing.conflicts, W, scratch + 3 * W, sets, lists, sets + most * W,
                              lists + most, lists + 2 * most, 0};

  i64 p = 0;
  for (i64 high = request.parent_count - 1; p < high;) {
    const i64 middle = (p + high) / 2;
    if (request.ends[middle] > request.from) high = middle;
    else p = middle + 1;
  }
  i64 v = -1, behind = request.from - (p ? request.ends[p - 1] : 0);
  for (i64 c = request.from; c < request.to; ++c) {
    while (request.ends[p] <= c) ++p, v = -1;
    const i64* parent = request.parents + p * length;
    const u64 *parent_state = (const u64*)parent + SETS, *branches = parent_state + W;
    const i64* slack = parent + SETS + 3 * W;
    for (++behind; behind; --behind) {  // on to the next item with an arc
      i64 w = ++v >> 6;
      u64 later = branches[w] & -bit(v);
      while (!later) later = branches[++w];
      v = 64 * w + lowest_bit(later);
    }
    const i64 out = c - request.first, value = parent[VALUE] + packing.profit[v];
    const i64 best = larger(request.best, value);
    request.arcs[out] = 0;
    request.reached[out] = 0;
    if (parent[BOUND] <= request.best && value <= request.best) continue;

    EACH_WORD(w) {
      const u64 from_v = w < v >> 6 ? 0 : w > v >> 6 ? ~0ULL : -bit(v);
      state[w] = parent_state[w] & ~(branches[w] & from_v) & ~packing.conflicts[v * W + w];
    }
    bool fits = true;  // false only if `too_large` is left empty, to do without propagation
    for (i64 e = packing.first_use[v]; e < packing.first_use[v + 1]; ++e) {
      const i64 r = packing.use_row[e], room = slack[r] - packing.use_size[e];
      fits &= room >= 0;
      const i64* level = packing.level + packing.first_level[r];
      if (*level <= room) continue;
      for (i64 span = packing.first_level[r + 1] - packing.first_level[r]; span > 1; span -= span / 2)
        level += level[span / 2] > room ? span / 2 : 0;
      EACH_WORD(w) state[w] &= ~packing.too_large[(level - packing.level) * W + w];
    }
    if (!fits) continue;
    request.reached[out] = value;

    i64* child = request.children + out * length;
    u64* child_sets = (u64*)child + SETS;
    i64 arcs = packing.items, bound = parent[BOUND];
    for (i64 k = 0; k < pool && arcs; ++k) {
      const i64* weight = packing.weight + k * packing.items;
      const i64 worth = parent[worths + k] + weight[v];
      EACH_WORD(w) {
        left[w] = UNIT ? state[w] : state[w] & packing.weighty[k * W + w];
        for (u64 items = UNIT ? 0 : left[w]; items; items &= items - 1)
          cover.unpaid[64 * w + lowest_bit(items)] = weight[64 * w + lowest_bit(items)];
      }
      cover.count = 0;
      const i64 spent = cover.spend(left, spare, best - worth, request.patience);
      if (request.patience && worth <= best) cover.reason(state, left, spare, request.patience);
      i64 over = 0;  // where the worth alone beats the best, no item is safe to leave out
      EACH_WORD(w) over += count_bits(worth > best ? state[w] : left[w]);
      if (over < arcs) {
        arcs = over;
        if (!arcs && value <= request.best) break;
        EACH_WORD(w) child_sets[W + w] = worth > best ? state[w] : left[w];
      }
      if (request.finishes) bound = smaller(bound, worth + spent + cover.spend(left, spare, 1LL << 62, false));
    }
    if (!arcs && value <= request.best) continue;

    EACH_WORD(w) {
      child_sets[w] = state[w];
      child_sets[2 * W + w] = branches[W + w] | (w == v >> 6 ? bit(v) : 0);
    }
    for (i64 r = 0; r < packing.rows; ++r) child[SETS + 3 * W + r] = slack[r];
    for (i64 e = packing.first_use[v]; e < packing.first_use[v + 1]; ++e)
      child[SETS + 3 * W + packing.use_row[e]] -= packing.use_size[e];
    for (i64 k = 0; k < pool; ++k) child[worths + k] = parent[worths + k] + packing.weight[k * packing.items + v];
    child[VALUE] = value;
    child[BOUND] = bound;
    request.arcs[out] = arcs;
  }
}

template <int FIXED>
DEVICE void branch_words(const Packing& packing, const Request& request, i64* scratch, bool unit) {
  if (CASE(unit, 0, 1)) branch_lane<FIXED, true>(packing, request, scratch);
  else branch_lane<FIXED, false>(packing, request, scratch);
}

// The parents' arcs are numbered through, parent p's ending at ends[p]. A thread owns an equal share
// of the arcs first:last, and scratch[lane]. For each arc it writes the value reached, and how many
// arcs the child has; the child's record only if it has any or beats `best`. A child inherits its
// parent's BOUND unless `finishes`, which pays for the rest of the cover.
KERNEL(branch_packing,
       (i64, items)(i64, words)(i64, rows)(i64, pool)(i64, unit)(const u64*, conflicts)
       (const i64*, profit)(const i64*, weight)(const u64*, weighty)(const i64*, first_use)
       (const i64*, use_row)(const i64*, use_size)(const i64*, first_level)(const i64*, level)
       (const u64*, too_large)(const i64*, parents)(const i64*, ends)(i64, parent_count)(i64, first)
       (i64, last)(i64, best)(i64, patience)(i64, finishes)(i64, lanes)(i64*, scratch)
       (i64, scratch_words)(i64*, children)(i64*, arcs)(i64*, reached)) {
  const Packing packing = {items,   words,     rows,    pool,     conflicts,   profit, weight,
                           weighty, first_use, use_row, use_size, first_level, level,  too_large};
  const i64 from = first + (last - first) * i / lanes, to = first + (last - first) * (i + 1) / lanes;
  const Request request = {parents,  ends,     parent_count, first, from,   to, best,
                           patience, finishes, children,     arcs,  reached};
  scratch += i * scratch_words;
  if (from == to) return;
  switch (CASE(words, 1, 9)) {
    case 1: return branch_words<1>(packing, request, scratch, unit);
    case 2: return branch_words<2>(packing, request, scratch, unit);
    case 3: return branch_words<3>(packing, request, scratch, unit);
    case 4: return branch_words<4>(packing, request, scratch, unit);
    case 5: return branch_words<5>(packing, request, scratch, unit);
    case 6: return branch_words<6>(packing, request, scratch, unit);
    case 7: return branch_words<7>(packing, request, scratch, unit);
    case 8: return branch_words<8>(packing, request, scratch, unit);
    default: return branch_words<0>(packing, request, scratch, unit);
  }
}
