"""A profile as text."""

from .profiling import Profile

_CAVEAT = "Times are a model of an A100, never a measurement."
_ROW = "{:<32.32} {:>8} {:>13} {:>15} {:>6} {:>14} {:>4} {:>10}  {}"
_HEADING = _ROW.format(
    "kernel", "launches", "threads", "warp instr.", "active", "sectors", "regs", "model ms", "limit"
)


def as_text(totals: Profile) -> str:
    lines = [_HEADING]
    for name, row in sorted(totals.kernels.items(), key=lambda item: -item[1].seconds):
        counts = [f"{count:,}" for count in (row.launches, row.threads, row.warp_instructions)]
        use = [f"{row.active_lanes:.0%}", f"{row.sectors:,}", row.registers or "?"]
        limit = row.seconds_by_limit.most_common(1)[0][0]
        lines.append(_ROW.format(name, *counts, *use, f"{1e3 * row.seconds:.3f}", limit))
    copied = totals.bytes_copied
    return "\n".join(
        [
            *lines,
            "",
            f"{totals.launches:,} launches, {totals.sorts:,} sorts, {totals.waits:,} waits, "
            f"{totals.copies:,} copies, {totals.fills:,} fills",
            f"bytes copied: {copied['to_device']:,} to the device, {copied['to_host']:,} to the "
            f"host, {copied['on_device']:,} on the device",
            f"modelled time: {1e3 * totals.seconds:.3f} ms = kernels "
            f"{1e3 * totals.kernel_seconds:.3f} (sorts {1e3 * totals.sort_seconds:.3f} of that) "
            f"+ overhead {1e3 * totals.overhead_seconds:.3f}",
            _CAVEAT,
        ]
    )
