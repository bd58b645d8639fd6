// Three algorithms, each fused by hand with Rosenbrock's function into loops of a fixed size.
// They show how fast this processor can be at all. `floor.py` compiles and calls them.
//
// They leave out what a library must do: NaN, a budget, a history, and any size but this one.
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { MEMBERS = 100, DIM = 30, PADDED = 32, PITCH = 40, ITERATIONS = 1000 };
static const double BOUND = 30;

// A row goes on past its padding, since the objective reads each entry's neighbour.
typedef struct { _Alignas(64) double at[PITCH]; } Point;

static Point members[MEMBERS], trials[MEMBERS], leaders[3];
static double values[MEMBERS], trial_values[MEMBERS], leader_values[3];
static _Alignas(64) uint32_t column_keys[PADDED];
static uint64_t counter;

// The same generators as ours: wyrand for single numbers, and one product for an entry of a row.
static inline uint64_t random_bits(void) {
    counter += 0xA0761D6478BD642F;
    __uint128_t product = (__uint128_t)counter * (counter ^ 0xE7037ED1A0B428DB);
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static void draw_column_keys(void) {
    for (int j = 0; j < PADDED; j++) column_keys[j] = random_bits() | 1;
}

// A number from -1 to 1.
static inline double centred(uint32_t row_key, int j) {
    return (int32_t)(row_key * column_keys[j]) * 0x1p-31;
}

static inline int index_below(uint16_t bits, int count) { return bits * count >> 16; }
static inline double clip(double x) { return x < -BOUND ? -BOUND : x > BOUND ? BOUND : x; }

static inline double rosenbrock(const Point *point) {
    const double *x = point->at;
    double sum = 0;
    for (int j = 0; j < PADDED; j++) {
        double valley = x[j + 1] - x[j] * x[j], gap = x[j] - 1;
        double term = 100 * valley * valley + gap * gap;
        sum += j < DIM - 1 ? term : 0;
    }
    return sum;
}

static void start(uint64_t seed) {
    counter = seed << 32;
    for (int i = 0; i < MEMBERS; i++) {
        for (int j = 0; j < DIM; j++) members[i].at[j] = BOUND * (int64_t)random_bits() * 0x1p-63;
        values[i] = rosenbrock(&members[i]);
    }
}

static double lowest(const double *numbers, int count) {
    double found = numbers[0];
    for (int i = 1; i < count; i++) found = fmin(found, numbers[i]);
    return found;
}

// DE/rand/1/bin with F 0.5 and CR 0.9. Each function here returns its best value.
double de(uint64_t seed) {
    start(seed);
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        draw_column_keys();
        for (int i = 0; i < MEMBERS; i++) {
            uint64_t bits = random_bits();
            int a = index_below(bits, MEMBERS - 1), b = index_below(bits >> 16, MEMBERS - 2);
            int c = index_below(bits >> 32, MEMBERS - 3), forced = index_below(bits >> 48, DIM);
            // Each pick steps over the earlier ones, so that all four differ.
            c += c >= b, c += c >= a, c += c >= i;
            b += b >= a, b += b >= i;
            a += a >= i;
            uint32_t row_key = random_bits();
            const double *own = members[i].at, *base = members[a].at;
            const double *plus = members[b].at, *minus = members[c].at;
            double *restrict trial = trials[i].at;
            for (int j = 0; j < PADDED; j++) {
                double mutant = clip(base[j] + 0.5 * (plus[j] - minus[j])), kept = own[j];
                int crosses = row_key * column_keys[j] < (uint32_t)(0.9 * 0x1p32);
                trial[j] = crosses | (j == forced) ? mutant : kept;
            }
        }
        for (int i = 0; i < MEMBERS; i++) trial_values[i] = rosenbrock(&trials[i]);
        for (int i = 0; i < MEMBERS; i++)
            if (trial_values[i] < values[i]) values[i] = trial_values[i], members[i] = trials[i];
    }
    return lowest(values, MEMBERS);
}

static void update_leaders(void) {
    for (int i = 0; i < MEMBERS; i++) {
        int rank = 3;
        for (; rank > 0 && values[i] < leader_values[rank - 1]; rank--)
            if (rank < 3) leaders[rank] = leaders[rank - 1], leader_values[rank] = leader_values[rank - 1];
        if (rank < 3) leaders[rank] = members[i], leader_values[rank] = values[i];
    }
}

double gwo(uint64_t seed) {
    start(seed);
    leader_values[0] = leader_values[1] = leader_values[2] = 1e300;
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        update_leaders();
        draw_column_keys();
        double a = 2 - 2.0 * iteration / ITERATIONS;
        for (int i = 0; i < MEMBERS; i++) {
            uint64_t row_keys[3] = {random_bits(), random_bits(), random_bits()};
            double *restrict wolf = members[i].at;
            for (int j = 0; j < PADDED; j++) {
                double sum = 0;
                for (int k = 0; k < 3; k++) {
                    double A = a * centred(row_keys[k], j), C = 1 + centred(row_keys[k] >> 32, j);
                    sum += leaders[k].at[j] - A * fabs(C * leaders[k].at[j] - wolf[j]);
                }
                wolf[j] = clip(sum / 3);
            }
        }
        for (int i = 0; i < MEMBERS; i++) values[i] = rosenbrock(&members[i]);
    }
    return leader_values[0];
}

// One point, a uniform step and Metropolis's test. The schedules move once in a hundred steps.
double annealing(uint64_t seed) {
    start(seed);
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        draw_column_keys();
        double progress = (double)iteration / ITERATIONS;
        double radius = 3 * pow(1e-4, progress), temperature = 1e4 * pow(1e-8, progress);
        for (int step = 0; step < MEMBERS; step++) {
            uint64_t bits = random_bits();
            for (int j = 0; j < PADDED; j++)
                trials[0].at[j] = clip(members[0].at[j] + radius * centred(bits, j));
            double value = rosenbrock(&trials[0]), chance = (bits >> 32) * 0x1p-32;
            if (value < values[0] || chance < exp((values[0] - value) / temperature))
                values[0] = value, members[0] = trials[0];
        }
    }
    return values[0];
}
