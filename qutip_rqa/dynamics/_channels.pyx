"""The entry point of channels.c, which channels.h describes. The caller checks shapes."""

cdef extern from "channels.h" nogil:
    void rqa_channels(int, double *, int, int, int, const double *, int, const double *, int, int)


def apply(int path, double complex[::1] matrix, int low, int high,
          const double complex[:, :, ::1] maps, bint is_real, const double complex[::1] phases,
          int part, int parts):
    cdef const double *first_phase = NULL
    if phases is not None:
        first_phase = <const double *> &phases[0]
    with nogil:
        rqa_channels(path, <double *> &matrix[0], maps.shape[0], low, high,
                     <const double *> &maps[0, 0, 0], is_real, first_phase, part, parts)
