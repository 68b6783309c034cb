// mix . F on a lattice, where every point of a row or column shares its orbit. Level k of the sum
// in grid.cuh is then a product of weights along y and rows interpolated along x:
//
//     F[j][i] = sum over k, and over the vertex rows r near pi^k(y_j), of w_kr(y_j) R_kr(x_i)
//
// grid_trace follows the orbits, grid_rows tabulates R, and grid_expand adds the terms for a tile.
// A point costs two multiply-adds a level (eight with a cubic base), in the precision TERM.
// Orbits merge as they go deeper, so the deep levels may be added up once, on the few rows and
// columns that are still distinct. That sum is a patch of the attractor, which the tiles then map.
//
// CARRIED is 1 where the components can be mixed before they are summed. With a coupling for each
// cell it is COMPONENTS, and R has a row for each component and for each entry of the coupling.
#include "attractors/grid/tile_trace.cuh"
#include "common/scatter.cuh"

enum { TILE = 64 };                      // columns; R is stored a tile at a time
// The sources of R: the vertices of h, of b and of the scale, and with water, those of a bilinear
// h.
enum { FINE, COARSE, SCALES, LINEAR };

// The vertex rows that one level reads, by source.
RECORD Level {
    int first[4], count[4];
    int origin[4];              // the row of R that vertex row 0 would have
};

// With one S, a few consecutive levels sum to one polynomial in y along each run, which is a range
// of rows that pass through the same cells. That sum is stored for two rows of each run, or four
// with a cubic base.
RECORD Run {
    int first;
    TERM weight[4];
};

// Values by plane, row and column.
RECORD Vertices {
    const TERM* values;
    int width, height;
};

// The tables of the Grid in grid.cuh. Couplings by cell are passed as `scale`, with a plane per
// entry.
RECORD TileMaps {
    Vertices heights, detail, corners, scale;
    const TERM* powers;
    int cubic, scale_layout;
};

RECORD Tiles {
    TileMaps maps;
    TERM mix[COMPONENTS];
    TERM gain;                  // from the unit of the vertices to that of the output
    // These centres are subtracted from the vertices, so that float32 keeps their differences.
    // After level 0 they cancel between h and b.
    TERM first_centre[COMPONENTS], later_centre[COMPONENTS];
    const Level* level;         // from the level `top`
    const OrbitPoint* orbits;          // `orbit_levels` for each coordinate
    const Cubic* cubics;
    const int* column_orbits;    // by column and by row: the index of its coordinate
    const int* row_orbits;
    const int* depths;          // by row: the levels that it needs, from `top`,
    const int* skipped;         // and how many of the first it leaves out. May be null
    int top, levels, orbit_levels;
    // with detail: whether to apply level 0, whose entry follows the others in `level`
    int finishes;
    int columns, rows;
    TERM* table;                // R, by tile, row and column. The patch's rows come first
    int table_rows;
    const TERM* patch;          // the sum of the deeper levels, if there are any
    const int* patch_column;    // by column and by row: where it falls in the patch
    const int* patch_row;
    int patch_columns, patch_rows;  // the rows count each carried plane
    // whether the output is a patch, which keeps the carried planes apart
    int unmixed;
    const Run* runs;            // by row, and then by stage: some of the levels before `top`
    const TERM* run_rows;       // tile, row, column
    int stages, run_row_count;
    double* out64;              // whichever is not null is written
    float* out32;
    i64 origin, pitch;
    i64 tile_pitch;             // from one tile of columns to the next in the output
    int band_first, band_width; // the columns that this launch works on
    int parts;                  // grid_rows: the items that share a level
    int tile_rows;              // grid_expand: the rows in an item
};

DEVICE TERM linear(const OrbitPoint& point, int tap) { return tap ? point.t : 1 - point.t; }

DEVICE TERM* table_column(const Tiles& p, int in_band) {
    return p.table + (i64)(in_band / TILE) * p.table_rows * TILE + in_band % TILE;
}

DEVICE int level_at(const Tiles& p, int index) { return index < p.levels ? p.top + index : 0; }

DEVICE bool scales_each_level(const TileMaps& maps) { return maps.scale_layout == SCALE_BY_CELL || maps.scale_layout == SCALE_BY_VERTEX; }

// Returns the weight of a component's vertices in R: mix S^level, leaving out an S that varies.
DEVICE TERM weight_at_level(const Tiles& p, int level, int c) {
    if (CARRIED > 1) return p.gain;
    if (scales_each_level(p.maps)) return p.mix[c] * p.gain;
    const TERM* power = p.maps.powers + level * COMPONENTS * COMPONENTS;
    TERM sum = 0;
    UNROLL for (int r = 0; r < COMPONENTS; ++r) sum += p.mix[r] * power[r * COMPONENTS + c];
    return sum * p.gain;
}

// sum += mix * (a line of vertices minus `centre`, interpolated at each lane).
template <int TAPS>
DEVICE void add_interpolated(const TERM* line, const int* first, const TERM (*weight)[LANES], TERM centre, TERM mix, TERM* sum) {
    LANE_ALIGNED TERM vertex[TAPS][LANES];
    if constexpr (TAPS == 4) gather_runs<4>(line, (const u32*)first, vertex);
    else EACH_LANE(l) { UNROLL for (int tap = 0; tap < TAPS; ++tap) vertex[tap][l] = line[first[l] + tap]; }
    EACH_LANE(l) {
        TERM value = 0;
        UNROLL for (int tap = 0; tap < TAPS; ++tap) value += weight[tap][l] * (vertex[tap][l] - centre);
        sum[l] += mix * value;
    }
}

// Tabulates R for one level and source. Each vertex row gives OUTPUTS rows, each a sum over MIXED
// planes.
template <int TAPS, int MIXED, int OUTPUTS>
DEVICE void tabulate(const Tiles& p, int in_band, int index, int part, int source, const Vertices& vertices) {
    constexpr int PLANES = MIXED * OUTPUTS;
    const Level& lv = p.level[index];
    const int level = level_at(p, index);
    if (part >= lv.count[source]) return;
    TERM mixes[PLANES], centres[PLANES];
    UNROLL for (int c = 0; c < PLANES; ++c) {
        const int component = c % COMPONENTS;
        mixes[c] = source == SCALES ? 1 : weight_at_level(p, level, component);
        centres[c] = source == SCALES ? 0 : level ? p.later_centre[component] : p.first_centre[component];
    }
    LANE_ALIGNED int first[LANES];
    LANE_ALIGNED TERM weight[TAPS][LANES];
    for (int l = 0; l < LANES; ++l) {
        const int column = minimum(p.band_first + in_band + l, p.columns - 1);
        const i64 at = (i64)p.column_orbits[column] * p.orbit_levels + level;
        first[l] = source == COARSE ? p.cubics[at].domain : p.orbits[at].cell;
        UNROLL for (int tap = 0; tap < TAPS; ++tap) {
            weight[tap][l] = TAPS == 4 ? (source == FINE ? p.cubics[at].fine : p.cubics[at].coarse)[tap]
                           : TAPS == 2 ? linear(p.orbits[at], tap) : 1;
        }
    }
    for (int r = lv.first[source] + part; r < lv.first[source] + lv.count[source]; r += p.parts) {
        TERM* rows = table_column(p, in_band) + (i64)(lv.origin[source] + r * OUTPUTS) * TILE;
        for (int output = 0; output < OUTPUTS; ++output) {
            LANE_ALIGNED TERM sum[LANES];
            EACH_LANE(l) sum[l] = 0;
            UNROLL for (int k = 0; k < MIXED; ++k) {
                const int c = output * MIXED + k;
                const TERM mix = mixes[c], centre = centres[c];
                const TERM* line = vertices.values + ((i64)c * vertices.height + r) * vertices.width;
                if (mix != 0) add_interpolated<TAPS>(line, first, weight, centre, mix, sum);
            }
            EACH_LANE(l) rows[output * TILE + l] = sum[l];
        }
    }
}

DEVICE void tabulate_patch(const Tiles& p, int in_band, int part) {
    int column[LANES];
    EACH_LANE(l) column[l] = p.patch_column[minimum(p.band_first + in_band + l, p.columns - 1)];
    for (int r = part; r < p.patch_rows; r += p.parts) {
        TERM* row = table_column(p, in_band) + (i64)r * TILE;
        const TERM* line = p.patch + (i64)r * p.patch_columns;
        EACH_LANE(l) row[l] = line[column[l]];
    }
}

// Tabulates R. The items after those of the last level tabulate the patch.
BATCHED_KERNEL(grid_rows, Tiles) {
    const TileMaps& maps = p.maps;
    const int groups = groups_of(p.band_width, LANES);
    const int in_band = (int)(item % groups) * LANES;
    const int part = (int)(item / groups % p.parts), level = (int)(item / groups / p.parts);
    if (level == p.levels + p.finishes) return tabulate_patch(p, in_band, part);
    constexpr int MIXED = COMPONENTS / CARRIED;
    const Vertices vertices = level_at(p, level) == 0 ? maps.heights : maps.detail;
    if (maps.cubic) {
        tabulate<4, MIXED, CARRIED>(p, in_band, level, part, FINE, vertices);
        tabulate<4, MIXED, CARRIED>(p, in_band, level, part, COARSE, maps.corners);
    } else {
        tabulate<2, MIXED, CARRIED>(p, in_band, level, part, FINE, vertices);
    }
    if (maps.scale_layout == SCALE_DETAIL_BY_WATER) {
        const Vertices without_ghosts = {maps.heights.values + maps.heights.width + 1, maps.heights.width, maps.heights.height};
        tabulate<2, 1, 1>(p, in_band, level, part, LINEAR, without_ghosts);
        tabulate<2, 1, 2>(p, in_band, level, part, SCALES, maps.scale);
    } else if (maps.scale_layout == SCALE_BY_CELL) tabulate<1, 1, CARRIED * CARRIED>(p, in_band, level, part, SCALES, maps.scale);
    else if (maps.scale_layout != SCALE_NONE) tabulate<2, 1, 1>(p, in_band, level, part, SCALES, maps.scale);
}

template <class Out> DEVICE void store(const TERM* sum, int room, Out* out) {
    if (room >= LANES) {
        UNROLL for (int l = 0; l < LANES; ++l) out[l] = (Out)sum[l];
    } else {
        TERM copy[LANES];  // indexing `sum` by a variable would move it out of the registers
        UNROLL for (int l = 0; l < LANES; ++l) copy[l] = sum[l];
        for (int l = 0; l < minimum(LANES, room); ++l) out[l] = (Out)copy[l];
    }
}

typedef TERM Sums[CARRIED][LANES];

template <int TAPS> DEVICE TERM weighed_rows(const TERM* rows, const TERM* weights, int c, int l) {
    TERM sum = weights[0] * rows[c * TILE + l];
    UNROLL for (int tap = 1; tap < TAPS; ++tap) sum += weights[tap] * rows[(tap * CARRIED + c) * TILE + l];
    return sum;
}

// Adds the weighted rows of R that start at `rows`. Unrolled loops keep one plane's sums in
// registers.
template <int TAPS> DEVICE void add_rows(const TERM* rows, const TERM* weights, Sums& sums) {
    if constexpr (CARRIED == 1) {
        UNROLL for (int l = 0; l < LANES; ++l) sums[0][l] += weighed_rows<TAPS>(rows, weights, 0, l);
    } else {
        EACH_LANE(l) { UNROLL for (int c = 0; c < CARRIED; ++c) sums[c][l] += weighed_rows<TAPS>(rows, weights, c, l); }
    }
}

DEVICE void multiply_between(const TERM* row, const TERM* next, TERM t, TERM* sum) {
    UNROLL for (int l = 0; l < LANES; ++l) sum[l] *= lerp(row[l], next[l], t);
}

// Multiplies the sums by a level's S, and then adds the rows. S is a scale interpolated between the
// rows at `scales` and `next`, or a coupling.
template <int TAPS> DEVICE void scale_and_add_rows(const TERM* scales, const TERM* next, TERM t, const TERM* rows, const TERM* weights, Sums& sums) {
    if constexpr (CARRIED == 1) {
        multiply_between(scales, next, t, sums[0]);
        add_rows<TAPS>(rows, weights, sums);
    } else {
        EACH_LANE(l) {
            TERM image[CARRIED];
            UNROLL for (int r = 0; r < CARRIED; ++r) {
                image[r] = weighed_rows<TAPS>(rows, weights, r, l);
                UNROLL for (int c = 0; c < CARRIED; ++c) image[r] += scales[(r * CARRIED + c) * TILE + l] * sums[c][l];
            }
            UNROLL for (int r = 0; r < CARRIED; ++r) sums[r][l] = image[r];
        }
    }
}

// Adds L + W (h - L) of detail.cuh. The rows of W alternate with those of the strength.
DEVICE void add_rows_by_water(const TERM* rows, const TERM* weights, const TERM* linear_rows, const TERM* shares, TERM t, TERM* sum) {
    UNROLL for (int l = 0; l < LANES; ++l) {
        const TERM bilinear = lerp(linear_rows[l], linear_rows[TILE + l], t);
        sum[l] += lerp(bilinear, weighed_rows<4>(rows, weights, 0, l), lerp(shares[l], shares[2 * TILE + l], t));
    }
}

// Sums the levels by Horner's rule, from the deepest up, so that small terms are added first.
template <bool CUBIC, bool SCALED> DEVICE void add_up(const Tiles& p, int in_band, int row, Sums& sums) {
    constexpr int TAPS = CUBIC ? 4 : 2;
    const TERM* table = table_column(p, in_band);
    const auto rows_from = [&](int origin, int vertex_row, int planes = CARRIED) { return table + (i64)(origin + vertex_row * planes) * TILE; };
    const i64 first = (i64)p.row_orbits[row] * p.orbit_levels + p.top;
    UNROLL for (int c = 0; c < CARRIED; ++c) {
        if (p.patch) {
            const TERM* deeper = rows_from(c, p.patch_row[row]);
            UNROLL for (int l = 0; l < LANES; ++l) sums[c][l] = deeper[l];
        } else {
            UNROLL for (int l = 0; l < LANES; ++l) sums[c][l] = 0;
        }
    }
    const int skipped = p.skipped ? p.skipped[row] : 0;
    SCALAR for (int level = p.depths[row] - 1; level >= skipped; --level) {
        const OrbitPoint point = p.orbits[first + level];
        const int* origin = p.level[level].origin;
        const Cubic* cubic = CUBIC ? p.cubics + first + level : nullptr;
        TERM weights[TAPS];
        UNROLL for (int tap = 0; tap < TAPS; ++tap) weights[tap] = CUBIC ? cubic->fine[tap] : linear(point, tap);
        if (SCALED) {
            const TERM* scales = rows_from(origin[SCALES], point.cell, CARRIED * CARRIED);
            const TERM* next = p.maps.scale_layout == SCALE_BY_VERTEX ? scales + TILE : scales;
            scale_and_add_rows<TAPS>(scales, next, point.t, rows_from(origin[FINE], point.cell), weights, sums);
        } else {
            add_rows<TAPS>(rows_from(origin[FINE], point.cell), weights, sums);
        }
        if (CUBIC && p.top + level > 0 && p.maps.corners.values) {
            UNROLL for (int tap = 0; tap < TAPS; ++tap) weights[tap] = -cubic->coarse[tap];
            add_rows<TAPS>(rows_from(origin[COARSE], cubic->domain), weights, sums);
        }
    }
    if (!SCALED && p.stages) {
        const int column = p.band_first + in_band;
        const TERM* run_rows = p.run_rows + (i64)(column / TILE) * p.run_row_count * TILE + column % TILE;
        SCALAR for (int stage = p.stages - 1; stage >= 0; --stage) {
            const Run& run = p.runs[(i64)row * p.stages + stage];
            add_rows<TAPS>(run_rows + (i64)run.first * TILE, run.weight, sums);
        }
    }
    if (CUBIC && !SCALED && p.finishes) {
        const OrbitPoint point = p.orbits[first - p.top];
        const int* origin = p.level[p.levels].origin;
        const int planes = p.maps.scale_layout == SCALE_DETAIL_BY_WATER ? 2 : 1;
        const TERM *strength = rows_from(origin[SCALES], point.cell, planes), *heights = rows_from(origin[FINE], point.cell);
        const TERM* weights = p.cubics[first - p.top].fine;
        multiply_between(strength, strength + planes * TILE, point.t, sums[0]);
        if (planes == 1) add_rows<4>(heights, weights, sums);
        else add_rows_by_water(heights, weights, rows_from(origin[LINEAR], point.cell), strength + TILE, point.t, sums[0]);
    }
}

// Replaces the first plane with the mix of all the components.
DEVICE void mix_planes(const Tiles& p, Sums& sums) {
    if (CARRIED == 1) return;
    UNROLL for (int l = 0; l < LANES; ++l) sums[0][l] *= p.mix[0];
    UNROLL for (int c = 1; c < CARRIED; ++c) UNROLL for (int l = 0; l < LANES; ++l) sums[0][l] += p.mix[c] * sums[c][l];
}

DEVICE i64 output_index(const Tiles& p, int in_band, int row) {
    const int column = p.band_first + in_band;
    return p.origin + row * p.pitch + column / TILE * p.tile_pitch + column % TILE;
}

template <bool CUBIC, bool SCALED> DEVICE void expand_row(const Tiles& p, int in_band, int row) {
    LANE_ALIGNED Sums sums;
    add_up<CUBIC, SCALED>(p, in_band, row, sums);
    const int planes = p.unmixed ? CARRIED : 1;
    if (planes == 1) mix_planes(p, sums);
    UNROLL for (int c = 0; c < CARRIED; ++c) {
        if (c == planes) break;
        const i64 at = output_index(p, in_band, row * planes + c);
        if (sizeof(TERM) == 4 || p.out32) store(sums[c], p.band_width - in_band, p.out32 + at);
        else store(sums[c], p.band_width - in_band, p.out64 + at);
    }
}

BATCHED_KERNEL(grid_expand, Tiles) {
    const int groups = groups_of(p.band_width, LANES);
    const int in_band = (int)(item % groups) * LANES, first = (int)(item / groups) * p.tile_rows;
    const bool scaled = CARRIED > 1 || scales_each_level(p.maps);
    SCALAR for (int row = first; row < minimum(first + p.tile_rows, p.rows); ++row) {
        // Hardware prefetchers miss this stride down a tile.
        constexpr int AHEAD = 4;
        if (LANES > 1 && row + AHEAD < p.rows) {
            const i64 at = output_index(p, in_band, row + AHEAD);
            p.out32 ? prefetch_lanes(p.out32 + at) : prefetch_lanes(p.out64 + at);
            if (p.patch) prefetch_lanes(table_column(p, in_band) + (i64)p.patch_row[row + AHEAD] * CARRIED * TILE);
        }
        if (p.maps.cubic) scaled ? expand_row<true, true>(p, in_band, row) : expand_row<true, false>(p, in_band, row);
        else scaled ? expand_row<false, true>(p, in_band, row) : expand_row<false, false>(p, in_band, row);
    }
}

RECORD TilePoints {
    Tiles tiles;
    Scatter points;
};

template <bool CUBIC, bool SCALED> struct Expanding {
    const Tiles& tiles;
};

template <bool CUBIC, bool SCALED>
DEVICE void read_lanes(const Expanding<CUBIC, SCALED>& from, int row, int first, int ahead, float* values) {
    const Tiles& p = from.tiles;
    if (p.patch) prefetch_lanes(table_column(p, first - p.band_first) + (i64)p.patch_row[row + ahead] * CARRIED * TILE);
    LANE_ALIGNED Sums sums;
    add_up<CUBIC, SCALED>(p, first - p.band_first, row, sums);
    mix_planes(p, sums);
    UNROLL for (int l = 0; l < LANES; ++l) values[l] = (float)sums[0][l];
}

template <bool CUBIC, bool SCALED> DEVICE void scatter_tiles(const TilePoints& p, i64 item) {
    const Tiles& t = p.tiles;
    scatter(p.points, item, t.band_first, t.band_first + t.band_width, Expanding<CUBIC, SCALED>{t});
}

// Draws bare points straight from the sum, without storing the heights.
KERNEL(grid_scatter, TilePoints) {
    const bool scaled = CARRIED > 1 || scales_each_level(p.tiles.maps);
    if (p.tiles.maps.cubic) scaled ? scatter_tiles<true, true>(p, item) : scatter_tiles<true, false>(p, item);
    else scaled ? scatter_tiles<false, true>(p, item) : scatter_tiles<false, false>(p, item);
}
