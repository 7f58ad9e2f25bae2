// Dense layers: table[cell] is the best value of the items so far whose rows' sums are the cell's
// coordinates. The last dimension is contiguous. A team owns up to `piece` cells of one line along it.
#include "team.cuh"

struct Piece {
  i64 line, first, last;
};

DEVICE Piece piece_of(i64 i, i64 length, i64 piece) {
  const i64 pieces = (length + piece - 1) / piece, first = i % pieces * piece;
  return {i / pieces, first, smaller(first + piece, length)};
}

// `taken` gets `flag` where the item, which moves a cell by move[dimension], does strictly better.
template <class T>
DEVICE void add_item(i64 i, Team& team, const i64* shape, const i64* move, i64 dimensions, i64 piece, T gain,
                     u32 flag, const T* __restrict__ table, T* __restrict__ next, u32* __restrict__ taken) {
  const i64 length = shape[dimensions - 1];
  const Piece own = piece_of(i, length, piece);
  i64 shift = move[dimensions - 1];
  i64 from = smaller(larger(own.first, shift), own.last), to = larger(smaller(own.last, length + shift), from);
  for (i64 d = dimensions - 2, line = own.line, stride = length; d >= 0; stride *= shape[d], line /= shape[d--]) {
    const i64 source = line % shape[d] - move[d];
    if (source < 0 || source >= shape[d]) to = from;
    shift += move[d] * stride;
  }
  const i64 start = own.line * length;
  FOR_LANES(k, from - own.first) next[start + own.first + k] = table[start + own.first + k];
  FOR_LANES(k, own.last - to) next[start + to + k] = table[start + to + k];
  FOR_LANES(k, to - from) {
    const i64 cell = start + from + k;
    const T without = table[cell], with = table[cell - shift] + gain;
    next[cell] = with > without ? with : without;
    taken[cell] |= with > without ? flag : 0;
  }
}

// The items from `first` to `last`, each from one of `table` and `next` into the other. A team owns
// so many `pieces`, and must own all if there are several items.
template <class T, class Arguments> DEVICE void add_items(i64 i, Team& team, const Arguments& a) {
  for (i64 item = a.first; item < a.last; ++item) {
    const bool is_odd = (item - a.first) & 1;
    for (i64 own = i * a.pieces; own < (i + 1) * a.pieces; ++own)
      add_item<T>(own, team, a.shape, a.moves + item * a.dimensions, a.dimensions, a.piece, (T)a.gains[item],
                  1u << item, is_odd ? a.next : a.table, is_odd ? a.table : a.next, a.taken);
    team.sync();
  }
}

TEAM_KERNEL(add_whole_items,
            (const i64*, shape)(const i64*, moves)(i64, dimensions)(i64, piece)(i64, pieces)
            (const double*, gains)(i64, first)(i64, last)(i32*, table)(i32*, next)(u32*, taken)) {
  add_items<i32>(i, team, a);
}

TEAM_KERNEL(add_real_items,
            (const i64*, shape)(const i64*, moves)(i64, dimensions)(i64, piece)(i64, pieces)
            (const double*, gains)(i64, first)(i64, last)(double*, table)(double*, next)(u32*, taken)) {
  add_items<double>(i, team, a);
}

// The most, over the piece's cells above `empty`, of the value less slope[team] for each step from its first.
template <class T>
DEVICE void tilted_peak(i64 i, Team& team, i64 length, i64 piece, const T* table, T empty, const double* slope,
                        double* peak) {
  const Piece own = piece_of(i, length, piece);
  const T* cells = table + own.line * length + own.first;
  double most = -INF;
  FOR_LANES(k, own.last - own.first) most = larger(most, cells[k] > empty ? cells[k] - slope[i] * k : -INF);
  most = team.max(most);
  if (team.is_first()) peak[i] = most;
}

TEAM_KERNEL(whole_peaks, (i64, length)(i64, piece)(const i32*, table)(const double*, slope)(double*, peak)) {
  tilted_peak(i, team, a.length, a.piece, a.table, -(1 << 29), a.slope, a.peak);
}

TEAM_KERNEL(real_peaks, (i64, length)(i64, piece)(const double*, table)(const double*, slope)(double*, peak)) {
  tilted_peak(i, team, a.length, a.piece, a.table, -INF, a.slope, a.peak);
}
