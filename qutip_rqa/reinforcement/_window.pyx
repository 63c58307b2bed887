"""Entry points of window.c; window.h describes each. The callers check shapes."""

cdef extern from "window.h" nogil:
    ctypedef struct rqa_entropy_terms:
        int logarithmic
        double norm, floor, exponent, strength, weight
    double rqa_squares(int, const double *, double *, Py_ssize_t, Py_ssize_t, int, int)
    int rqa_mix(int, double *, Py_ssize_t, int, int, double, double, double, int, int, int)
    double rqa_q_log(double, double)
    double rqa_entropy(int, const double *, const double *, double *, Py_ssize_t,
                       const rqa_entropy_terms *, int, int)


def squares(int path, const double complex[::1] amplitudes, double[::1] out, int part, int parts):
    cdef double total
    with nogil:
        total = rqa_squares(path, <const double *> &amplitudes[0], &out[0], out.shape[0],
                            amplitudes.shape[0] // out.shape[0], part, parts)
    return total


def diagonal(int path, const double complex[::1] amplitudes, const double[::1] energies,
             double[::1] out, int n, double reach, double floor, double exponent, double strength,
             double weight):
    """squares, mix and entropy in one call. Returns what the first and the last do."""
    cdef rqa_entropy_terms terms = rqa_entropy_terms(False, 1, floor, exponent, strength, weight)
    cdef Py_ssize_t size = out.shape[0]
    cdef const double *first_energy = NULL
    cdef double total, smallest
    if energies is not None:
        first_energy = &energies[0]
    with nogil:
        total = rqa_squares(path, <const double *> &amplitudes[0], &out[0], size,
                            amplitudes.shape[0] // size, 0, 1)
        if reach:
            rqa_mix(path, &out[0], size, 0, n, reach, reach, 1, 0, 0, 1)
        terms.norm = 1 / total
        smallest = rqa_entropy(path, &out[0], first_energy, &out[0], size, &terms, 0, 1)
    return total, smallest


def mix(int path, double[::1] data, int n, double reach, int turn, int part, int parts):
    cdef bint goes_on
    with nogil:
        goes_on = rqa_mix(path, &data[0], data.shape[0], 0, n, reach, reach, 1, turn, part, parts)
    return goes_on


def q_log(double exponent, double log_window):
    return rqa_q_log(exponent, log_window)


def entropy(int path, const double[::1] window, const double[::1] energies, double[::1] out,
            bint logarithmic, double norm, double floor, double exponent, double strength,
            double weight, int part, int parts):
    cdef rqa_entropy_terms terms = rqa_entropy_terms(
        logarithmic, norm, floor, exponent, strength, weight
    )
    cdef const double *first_energy = NULL
    cdef double smallest
    if energies is not None:
        first_energy = &energies[0]
    with nogil:
        smallest = rqa_entropy(path, &window[0], first_energy, &out[0], out.shape[0], &terms,
                               part, parts)
    return smallest
