"""The one rule for splitting a line into fields and reading them as numbers.

Blanks, semicolons, bars and quotes separate. Commas separate too, unless the line has another
separator or they stand in quotes: then they mark decimals.
"""

from cpython.conversion cimport PyOS_string_to_double
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from libc.stdint cimport int32_t, uint64_t

ctypedef unsigned char byte

cpdef enum:
    PLAIN
    MAYBE_THOUSAND  # 1.000, which as an index may be a thousand
    HARD  # the h or the x that begins a clause, which stands in the numbers as a 1
    XOR
    GROUPED  # 1,234
    NOT_A_NUMBER

cpdef enum:
    NO_MARK
    COMMA
    POINT
    POINT_OR_GROUP  # 1.500, which is 1500 to those who write decimal commas

cdef enum:
    LONGEST = 1100  # the exact decimal form of any double fits

cdef double[23] POWERS = [float(10**power) for power in range(23)]
cdef bint[256] SEPARATES = [code in b' \t\f\v\x1a\x1c\x1d\x1e\x1f;|"' for code in range(256)]

cdef struct Cursor:
    const byte *at
    const byte *end
    bint decimal_commas, quoted


cdef inline bint is_digit(byte c) noexcept:
    return <byte>(c - c'0') < 10


cdef bint has_other_separator(const byte *at, const byte *end) noexcept:
    cdef bint after_digit = False, after_blank = False
    while at < end:
        if at[0] in b";\t|":
            return True
        if after_digit and after_blank and (is_digit(at[0]) or at[0] in b"+-"):
            return True
        after_blank = at[0] == c' '
        after_digit = is_digit(at[0]) or (after_digit and after_blank)
        at += 1
    return False


cdef inline Cursor line_at(const byte *at, const byte *end) noexcept:
    cdef const byte *stop = at
    cdef bint has_comma = False
    while stop < end and stop[0] != c'\n' and stop[0] != c'\r':
        has_comma |= stop[0] == c','
        stop += 1
    return Cursor(at, stop, has_comma and has_other_separator(at, stop), False)


cdef inline bint at_separator(const Cursor *line) noexcept:
    if line.at[0] != c',':
        return SEPARATES[line.at[0]]
    if line.decimal_commas:
        return line.at + 1 == line.end or line.at[1] in b" \t"
    return not line.quoted


cdef inline const byte *next_field(Cursor *line) noexcept:
    """Returns its start, or NULL if there is none, and leaves the cursor at its end."""
    while line.at < line.end and at_separator(line):
        line.quoted ^= line.at[0] == c'"'
        line.at += 1
    cdef const byte *start = line.at
    while line.at < line.end and not at_separator(line):
        line.at += 1
    return start if start < line.at else NULL


cdef int read_number(const byte *start, const byte *end, double *value) except -1:
    """Returns its kind."""
    cdef const byte *first = start + (start < end and start[0] in b"+-")
    cdef const byte *at = first
    cdef const byte *mark = NULL
    cdef uint64_t digits = 0
    cdef char[LONGEST + 1] copy
    cdef char *stop
    cdef Py_ssize_t k
    if end - start > LONGEST:
        return NOT_A_NUMBER
    while at < end:
        if is_digit(at[0]):
            digits = 10 * digits + (at[0] - c'0')
        elif mark == NULL and at[0] in b".,":
            mark = at
        else:
            break
        at += 1
    cdef Py_ssize_t count = at - first - (mark != NULL), decimals = at - mark - 1 if mark else 0
    if count == 0:
        return NOT_A_NUMBER
    if at == end and count <= 15:  # both are exact, so the quotient is correctly rounded
        value[0] = <double>digits / POWERS[decimals] * (-1 if start[0] == c'-' else 1)
        if decimals == 3 and 3 < count < 7 and first[0] != c'0':
            return GROUPED if mark[0] == c',' else PLAIN if digits % 1000 else MAYBE_THOUSAND
        return PLAIN
    for k in range(end - start):
        copy[k] = c'.' if start + k == mark else start[k]
    copy[end - start] = 0
    value[0] = PyOS_string_to_double(copy, &stop, NULL)
    return PLAIN if stop == copy + (end - start) and isfinite(value[0]) else NOT_A_NUMBER


cdef inline int mark_of(const byte *start, const byte *end) noexcept:
    """Which mark a number has, if any."""
    cdef const byte *first = start + (start[0] in b"+-")
    cdef const byte *at = first
    while at < end and is_digit(at[0]):
        at += 1
    if at == end or at[0] not in b".,":
        return NO_MARK
    if at[0] == c',':
        return COMMA
    if 0 < at - first < 4 and first[0] != c'0' and end - at == 4 and is_digit(at[2]):
        return POINT_OR_GROUP
    return POINT


cdef bint begins_a_setting(const byte *at, const byte *end) noexcept:
    """By the first letters of the words that comments.py looks for."""
    cdef const char *words = b"offs cons scal shif pref mult norm "
    cdef Py_ssize_t word, k
    for word in range(0, 35 if end - at > 4 else 0, 5):
        for k in range(4):
            if at[k] | 32 != words[word + k]:
                break
        else:
            return True
    return False


cdef bint is_idle_comment(const byte *at, const byte *end) noexcept:
    """One that can be neither a setting, such as "c scale : 2", nor a spreadsheet's "#REF!"."""
    if at[0] not in b"cC#":
        return False
    while at < end and at[0] not in b":=!?/" and not begins_a_setting(at, end):
        at += 1
    return at == end


def fields(bytes text):
    cdef const byte *start = text
    cdef Cursor line = line_at(start, start + len(text))
    found = []
    while (start := next_field(&line)) != NULL:
        found.append(start[:line.at - start])
    return found


def number(bytes field):
    """The value and the kind."""
    cdef const byte *start = field
    cdef double value = 0
    cdef int kind = read_number(start, start + len(field), &value)
    return value, kind


def mark(bytes field):
    cdef const byte *start = field
    return mark_of(start, start + len(field))


def room(bytes text):
    """Bounds on the numbers, and on the lines of numbers."""
    cdef const byte *at = text
    cdef Py_ssize_t k, numbers = 2, lines = 1
    for k in range(1, len(text)):
        numbers += (is_digit(at[k]) | (at[k] == c'.')) > (is_digit(at[k - 1]) | (at[k - 1] == c'.'))
        numbers += (at[k - 1] | 32 == c'x') | (at[k - 1] | 32 == c'h')
        lines += (at[k] == c'\n') | (at[k] == c'\r')
    return numbers, min(lines, numbers)


def scan(bytes text, on_text, double[::1] values, byte[::1] kinds, int32_t[::1] widths,
         int32_t[::1] line_numbers):
    """Fill the arrays, which have `room`, from the lines that hold only numbers.

    Other lines go to on_text(line number, bytes), which returns true to stop. Idle comments do
    so only before the first row.
    Returns how many numbers and rows were found, and the last number with each kind of mark.
    """
    cdef const byte *at = text
    cdef const byte *end = at + len(text)
    cdef const byte *field
    cdef Py_ssize_t count = 0, rows = 0, line_number = 0, width, fewest = 0
    cdef Cursor line
    cdef int kind
    cdef double value = 0
    cdef bint is_clause, may_group = b"," in text or b";" in text
    cdef Py_ssize_t[4] marked = [-1, -1, -1, -1], marked_here
    while at < end:
        line, line_number, width, kind = line_at(at, end), line_number + 1, 0, PLAIN
        field = next_field(&line)
        marked_here = marked
        if field != NULL and not (rows and is_idle_comment(field, line.end)):
            is_clause = field[0] in b"hHxX"
            if is_clause:
                values[count], kinds[count] = 1, HARD if field[0] in b"hH" else XOR
                fewest = 2 if line.at == field + 1 else 3  # "H0" is a title
                line.at, width, value = field + 1, 1, 1
                field = next_field(&line)
            while field != NULL:
                kind = read_number(field, line.at, &value)
                if kind >= GROUPED:
                    break
                values[count + width], kinds[count + width] = value, kind
                if may_group:
                    marked_here[mark_of(field, line.at)] = count + width
                width += 1
                field = next_field(&line)
            if kind >= GROUPED or (is_clause and (value != 0 or width < fewest)):
                if on_text(line_number, at[:line.end - at]):
                    break
            else:
                widths[rows], line_numbers[rows] = width, line_number
                count, rows, marked = count + width, rows + 1, marked_here
        at = line.end
        # A file that has passed through two conversions ends its lines with \r\r\n.
        if end - at > 2 and at[0] == c'\r' and at[1] == c'\r' and at[2] == c'\n':
            at += 1
        if at < end:
            at += 2 if end - at > 1 and at[0] == c'\r' and at[1] == c'\n' else 1
        if line_number % 65536 == 0:
            PyErr_CheckSignals()
    return count, rows, marked
