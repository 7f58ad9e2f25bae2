// What the kernels of the local engine share. They see a model as choices, each of which picks one
// of its options. An option has a gain and a sparse column, whose rows rise. A row's activity is the
// sum of the picked columns, and is to lie between its sides.
#ifndef DDGPU_CHOICES_CUH
#define DDGPU_CHOICES_CUH
#include "team.cuh"

DEVICE double excess(double activity, double lower, double upper) {
  return larger(larger(activity - upper, lower - activity), 0.0);
}

// Calls `visit(row, change)` for the entries in:in_end less the entries out:out_end, row by row.
template <class Visit>
DEVICE void each_change(const i32* row, const double* size, i32 in, i32 in_end, i32 out, i32 out_end, Visit visit) {
  while (in < in_end && out < out_end) {
    const i32 r = smaller(row[in], row[out]);
    double change = 0;
    if (row[in] == r) change += size[in++];
    if (row[out] == r) change -= size[out++];
    visit(r, change);
  }
  for (; in < in_end; ++in) visit(row[in], size[in]);
  for (; out < out_end; ++out) visit(row[out], -size[out]);
}

#endif
