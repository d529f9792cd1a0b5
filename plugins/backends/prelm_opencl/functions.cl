/* The functions that generated kernels call. The generator defines the types and the tile first.
 *
 * A `real` is a vector of LANES neurons, each a `scalar`; the input rows hold `given`.
 * A work-item computes one `real` for each of its ROWS rows, which are windows or series.
 * A `plane` is ROWS x `vectors` reals: one value of every neuron, for the rows of a work-item.
 * A work-item's weights for successive terms of a sum are NEURON_ITEMS apart.
 */

#define INLINE static inline __attribute__((always_inline))
#define EACH_ROW _Pragma("unroll") for (int r = 0; r < ROWS; r++)

typedef union { real whole; scalar lanes[LANES]; } split_real;

/* A minimax fit within 3e-6 of tanh, which float32 kernels use. NaN passes through. */
INLINE real rational_tanh(real x)
{
    const scalar edge = 7.25f;
    x = x > edge ? edge : x;
    x = x < -edge ? -edge : x;
    const real u = x * x;
    const real numerator = (12.0481434f * u + 792.061868f) * u + 6987.50658f;
    const real denominator = ((u + 150.389997f) * u + 3275.66498f) * u + 7183.34992f;
    return x * (numerator / denominator + 0.0272579429f);
}

INLINE real rational_sigmoid(real x)
{
    return 0.5f + 0.5f * rational_tanh(0.5f * x);
}

#if TERMS

/* A sum goes through local memory, TERMS terms at a time. All work-items of a group must call it. */
#define TILE_PARAMETERS , __local real *weight_tile, __local scalar *value_tile
#define TILES , weight_tile, value_tile

#define ADD_PRODUCT(value_of_term)                                                              \
    const int across = get_local_id(0), down = get_local_id(1);                                 \
    __local scalar *own_values = value_tile + down * ROWS * TERMS;                              \
    long done = 0;                                                                              \
    do {                                                                                        \
        const int loaded = min(terms - done, (long)TERMS);                                      \
        for (int i = down; i < loaded; i += ROW_ITEMS)                                          \
            weight_tile[i * NEURON_ITEMS + across] = matrix[(done + i) * NEURON_ITEMS];         \
        for (int i = across; i < loaded; i += NEURON_ITEMS) {                                   \
            const long k = done + i;                                                            \
            EACH_ROW own_values[i * ROWS + r] = value_of_term;                                  \
        }                                                                                       \
        barrier(CLK_LOCAL_MEM_FENCE);                                                           \
        multiply_tiles(sums, weight_tile + across, own_values, loaded);                         \
        barrier(CLK_LOCAL_MEM_FENCE);                                                           \
        done += TERMS;                                                                          \
    } while (done < terms)

INLINE void multiply_tiles(
    real *sums, __local const real *matrix, __local const scalar *values, int terms)
{
    real totals[ROWS];
    EACH_ROW totals[r] = sums[r];
    for (int k = 0; k < terms; k++)
        EACH_ROW totals[r] += matrix[k * NEURON_ITEMS] * values[k * ROWS + r];
    EACH_ROW sums[r] = totals[r];
}

#else

/* A sum reads global memory directly. With few rows it is split, so that additions overlap. */
#define TILE_PARAMETERS
#define TILES
#define SPLIT (ROWS < 4 ? 4 : 1)

#define ADD_PRODUCT(value_of_term)                                                              \
    real totals[SPLIT][ROWS] = {{0}};                                                           \
    long done = 0;                                                                              \
    for (; done + SPLIT <= terms; done += SPLIT)                                                \
        _Pragma("unroll") for (int i = 0; i < SPLIT; i++) {                                     \
            const long k = done + i;                                                            \
            EACH_ROW totals[i][r] += matrix[k * NEURON_ITEMS] * (scalar)(value_of_term);        \
        }                                                                                       \
    for (long k = done; k < terms; k++)                                                         \
        EACH_ROW totals[0][r] += matrix[k * NEURON_ITEMS] * (scalar)(value_of_term);            \
    _Pragma("unroll") for (int i = 0; i < SPLIT; i++)                                           \
        EACH_ROW sums[r] += totals[i][r]

#endif

/* Add a weighted sum of input values. Term k is `places[k]` values after the start of row at[r]. */
INLINE void add_inputs(
    real *sums, __global const real *matrix, long terms, __global const given *x, const long *at,
    long channels, __global const int *places TILE_PARAMETERS)
{
    ADD_PRODUCT(x[at[r] * channels + places[k]]);
}

/* Add a weighted sum of the first `terms` neurons of a plane. */
INLINE void add_mix(
    real *sums, __global const real *matrix, long terms, __global const real *plane,
    long vectors TILE_PARAMETERS)
{
    ADD_PRODUCT(((__global const scalar *)(plane + r * vectors))[k]);
}

/* Return the place before `slot` in a ring of `size` planes. */
INLINE long slot_before(long slot, long size)
{
    return (slot ? slot : size) - 1;
}

/* Add a weighted sum of all neurons in the `lags` planes before the slot `now` of a ring. */
INLINE void add_mix_lags(
    real *sums, __global const real *matrix, long lags, __global const real *ring, long size,
    long now, long neurons, long vectors TILE_PARAMETERS)
{
    long lag = 0;
    do { /* at least once, since some compilers copy all code after a barrier that may be skipped */
        now = slot_before(now, size);
        add_mix(sums, matrix + lag * neurons * NEURON_ITEMS, lags ? neurons : 0,
                ring + now * ROWS * vectors, vectors TILES);
    } while (++lag < lags);
}

/* Add a weighted sum of the neurons' own past values. `ring` points at those neurons. */
INLINE void add_own_lags(
    real *sums, __global const real *matrix, long lags, __global const real *ring, long size,
    long now, long vectors)
{
    real totals[ROWS];
    EACH_ROW totals[r] = sums[r];
    for (long lag = 0; lag < lags; lag++) {
        now = slot_before(now, size);
        EACH_ROW totals[r] += matrix[lag * NEURON_ITEMS] * ring[(now * ROWS + r) * vectors];
    }
    EACH_ROW sums[r] = totals[r];
}

/* Store vector v of row r in a transposed plane, where the rows of each neuron are adjacent. */
INLINE void store_transposed(__global real *plane, long v, int r, real value)
{
    const split_real split = {value};
    for (int lane = 0; lane < LANES; lane++)
        ((__global scalar *)plane)[(v * LANES + lane) * ROWS + r] = split.lanes[lane];
}

/* Add the product of a matrix in CSR form and a transposed plane, for vector v. */
INLINE void add_sparse_mix(
    real *sums, __global const real *entries, __global const int *columns,
    __global const int *bounds, __global const real *plane, long v)
{
    split_real products[ROWS];
    for (int lane = 0; lane < LANES; lane++) {
        union { row_vector whole; scalar rows[ROWS]; } total = {0};
        for (int k = bounds[v * LANES + lane]; k < bounds[v * LANES + lane + 1]; k++)
            total.whole += ((__global const scalar *)entries)[k]
                * ((__global const row_vector *)plane)[columns[k]];
        EACH_ROW products[r].lanes[lane] = total.rows[r];
    }
    EACH_ROW sums[r] += products[r].whole;
}

/* Compute the mean of the neurons in each row of a plane. */
INLINE void average_rows(scalar *means, __global const real *plane, long neurons, long vectors)
{
    EACH_ROW means[r] = 0;
    for (long j = 0; j < neurons; j++)
        EACH_ROW means[r] += ((__global const scalar *)(plane + r * vectors))[j];
    EACH_ROW means[r] /= neurons;
}

/* Write vector v of each output state into a row of H, without the neurons that only pad it. */
INLINE void write_outputs(
    __global scalar *hidden, long width, long neurons, long v, const real *output_states)
{
    const long used = min(neurons - v * LANES, (long)LANES);
    for (long column = 0; column < width; column += neurons) {
        const split_real split = {*output_states++};
        for (int lane = 0; lane < used; lane++)
            hidden[column + v * LANES + lane] = split.lanes[lane];
    }
}

/* Apply one run's readouts to [1 | hidden | the latest rows], and feed them into the next row. */
INLINE void feed_back(
    __global given *next_row, __global const scalar *hidden, long width, long tapped,
    __global const given *readouts, long outputs, __global const int *fed,
    __global const given *limits)
{
    for (long output = get_local_id(0); output < outputs; output += NEURON_ITEMS) {
        __global const given *readout = readouts + output * (1 + width + tapped);
        given total = readout[0];
        for (long k = 0; k < width; k++)
            total += readout[1 + k] * hidden[k];
        for (long k = 0; k < tapped; k++)
            total += readout[1 + width + k] * next_row[k - tapped];
        const given lowest = limits[output], highest = limits[outputs + output];
        next_row[fed[output]] = total < lowest ? lowest : total > highest ? highest : total;
    }
}
