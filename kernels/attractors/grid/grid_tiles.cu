// mix . F on a lattice, where every point of a row or column shares its orbit. Level k of the sum
// in grid.cuh is then a product of weights along y and rows interpolated along x:
//
//     F[j][i] = sum over k, and over the vertex rows r near pi^k(y_j), of w_kr(y_j) R_kr(x_i)
//
// grid_trace follows the orbits, grid_rows tabulates R, and grid_expand adds the terms for a tile.
// A point costs two multiply-adds a level (eight with a cubic base), in the precision TERM.
// Orbits merge as they go deeper, so the deep levels may be added up once, on the few rows and
// columns that are still distinct. That sum is a patch of the attractor, which the tiles then map.
#include "attractors/grid/grid.cuh"
#include "common/scatter.cuh"

enum { TILE = 64 };                      // columns; R is stored a tile at a time
enum { FINE, COARSE, SCALES, SOURCES };  // R comes from the vertices of h, of b, and of the scale

// One coordinate at one level.
RECORD Stop {
    int cell;
    TERM t;
};

// What a cubic base needs beside it: the weights of the vertices of h and of b.
RECORD Cubic {
    int domain;
    TERM fine[4], coarse[4];
};

RECORD Trace {
    Grid grid;
    LatticeAxis columns, rows;
    int levels;
    // For the sum: by coordinate, columns first, and then by level.
    Stop* stops;
    Cubic* cubics;
    // Or else for the plan: by level, and then by coordinate.
    int* cells;
    double* places;  // equal places along the axis have equal orbits
    int* lengths;    // by coordinate: the levels until the orbit is on a vertex
};

DEVICE void weigh(const Axis& a, const Orbit& o, int count, Cubic* cubics, int pitch) {
    Stencil fine, coarse;
    weigh_cell(a, true, o, fine);
    weigh_domain(a, o, coarse);
    for (int l = 0; l < count; ++l) {
        Cubic& cubic = cubics[l * pitch];
        cubic.domain = coarse.first[l];
        UNROLL for (int tap = 0; tap < 4; ++tap) cubic.fine[tap] = (TERM)fine.weight[tap][l], cubic.coarse[tap] = (TERM)coarse.weight[tap][l];
    }
}

DEVICE void trace(const Trace& p, const Axis& data, const Axis& torus, const LatticeAxis& lattice_axis, int first, int origin) {
    const bool detail = p.grid.scale_layout == SCALE_DETAIL;
    const int count = least(LANES, lattice_axis.count - first);
    Orbit o;
    start_on_lattice(data, lattice_axis, first, 1, o);
    int length[LANES];
    EACH_LANE(l) length[l] = 1;
    for (int level = 0; level < p.levels; ++level) {
        const Axis a = detail && level ? torus : data;
        if (p.stops) {
            const i64 at = (i64)(origin + first) * p.levels + level;
            for (int l = 0; l < count; ++l) p.stops[at + l * p.levels] = {o.cell[l], (TERM)o.t[l]};
            if (p.grid.cubic) weigh(a, o, count, p.cubics + at, p.levels);
        } else {
            const i64 at = (i64)level * (p.columns.count + p.rows.count) + origin + first;
            EACH(l, count) p.cells[at + l] = o.cell[l];
            if (a.even) EACH(l, count) p.places[at + l] = o.cell[l] * o.unit + o.offset[l];
            else EACH(l, count) p.places[at + l] = a.knots[o.cell[l]] + o.offset[l];
            EACH_LANE(l) length[l] += !on_vertex(o.t[l]);
        }
        detail ? advance_on_torus(data, torus, level == 0, o) : advance(a, o.cell, o);
    }
    if (p.lengths) {
        for (int l = 0; l < count; ++l) p.lengths[origin + first + l] = least(length[l], p.levels);
    }
}

KERNEL(grid_trace, Trace) {
    const int across = groups_of(p.columns.count, LANES);
    if (item < across) trace(p, p.grid.x, p.grid.torus_x, p.columns, (int)item * LANES, 0);
    else trace(p, p.grid.y, p.grid.torus_y, p.rows, ((int)item - across) * LANES, p.columns.count);
}

// The vertex rows that one level reads, by source.
RECORD Level {
    int first[3], count[3];
    int origin[3];              // the row of R that vertex row 0 would have
};

// With one S, the first levels are one polynomial in y along each run of rows that stays in the
// same cells. Their sum is stored for two rows of each run, or four with a cubic base.
RECORD Run {
    int first;
    TERM weight[4];
};

RECORD Tiles {
    Grid grid;
    double mix[COMPONENTS];
    // These are taken from the vertices first, so that TERM keeps their differences. After level 0
    // that cancels between h and b.
    double first_centre[COMPONENTS], later_centre[COMPONENTS];
    const Level* level;         // from the level `top`
    const Stop* stops;          // `stop_levels` for each coordinate
    const Cubic* cubics;
    const int* column_stops;    // by column and by row: which coordinate it is
    const int* row_stops;
    const int* depths;          // by row: the levels that it needs, from `top`
    int top, levels, stop_levels;
    int finishes;               // with detail: whether level 0 is applied, which follows the others in `level`
    int columns, rows;
    TERM* table;                // R: tile, row, column. It opens with the patch's rows
    int table_rows;
    const TERM* patch;          // the sum of the deeper levels, if there are any
    const int* patch_column;    // by column and by row: where it falls in the patch
    const int* patch_row;
    int patch_columns, patch_rows;
    const Run* runs;            // by row, for the levels before `top`. May be null
    const TERM* run_rows;
    int run_pitch;
    double* out64;              // one of these is written
    float* out32;
    i64 origin, pitch;
    int band_first, band_width; // the columns that this launch works on
    int parts;                  // grid_rows: the items that share a level
    int tile_rows;              // grid_expand: the rows in an item
};

DEVICE TERM linear(const Stop& stop, int tap) { return tap ? stop.t : 1 - stop.t; }

DEVICE TERM* table_column(const Tiles& p, int in_band) {
    return p.table + (i64)(in_band / TILE) * p.table_rows * TILE + in_band % TILE;
}

DEVICE int level_at(const Tiles& p, int index) { return index < p.levels ? p.top + index : 0; }

template <int TAPS, int PLANES>
DEVICE void tabulate(const Tiles& p, int in_band, int index, int part, int source,
                     const double* vertices, int width, int height) {
    const Level& lv = p.level[index];
    const int level = level_at(p, index);
    if (part >= lv.count[source]) return;
    double mixes[PLANES], centres[PLANES];
    UNROLL for (int c = 0; c < PLANES; ++c) {
        mixes[c] = source == SCALES ? 1 : mix_at_level(p.grid, p.mix, level, c);
        centres[c] = source == SCALES ? 0 : level ? p.later_centre[c] : p.first_centre[c];
    }
    const bool by_cell = TAPS == 2 && p.grid.own_corners;
    int first[LANES];
    TERM weight[TAPS][LANES];
    for (int l = 0; l < LANES; ++l) {
        const int column = least(p.band_first + in_band + l, p.columns - 1);
        const i64 at = (i64)p.column_stops[column] * p.stop_levels + level;
        first[l] = source == COARSE ? p.cubics[at].domain : p.stops[at].cell * (by_cell ? 4 * PLANES : 1);
        UNROLL for (int tap = 0; tap < TAPS; ++tap) {
            weight[tap][l] = TAPS == 4 ? (source == FINE ? p.cubics[at].fine : p.cubics[at].coarse)[tap]
                           : TAPS == 2 ? linear(p.stops[at], tap) : 1;
        }
    }
    for (int r = lv.first[source] + part; r < lv.first[source] + lv.count[source]; r += p.parts) {
        TERM* row = table_column(p, in_band) + (i64)(lv.origin[source] + r) * TILE;
        EACH_LANE(l) row[l] = 0;
        UNROLL for (int c = 0; c < PLANES; ++c) {
            const double mix = mixes[c], centre = centres[c];
            const double* line = by_cell ? vertices + (r / 2 * p.grid.x.cells * PLANES + c) * 4 + r % 2 * 2
                                         : vertices + ((i64)c * height + r) * width;
            if (mix == 0) continue;
            EACH_LANE(l) {
                double value = 0;
                UNROLL for (int tap = 0; tap < TAPS; ++tap) value += weight[tap][l] * (line[first[l] + tap] - centre);
                row[l] += (TERM)(mix * value);
            }
        }
    }
}

DEVICE void tabulate_patch(const Tiles& p, int in_band, int part) {
    int column[LANES];
    EACH_LANE(l) column[l] = p.patch_column[least(p.band_first + in_band + l, p.columns - 1)];
    for (int r = part; r < p.patch_rows; r += p.parts) {
        TERM* row = table_column(p, in_band) + (i64)r * TILE;
        const TERM* line = p.patch + (i64)r * p.patch_columns;
        EACH_LANE(l) row[l] = line[column[l]];
    }
}

// The items of one more level than there are tabulate the patch.
KERNEL(grid_rows, Tiles) {
    const Grid& g = p.grid;
    const int groups = groups_of(p.band_width, LANES);
    const int in_band = (int)(item % groups) * LANES;
    const int part = (int)(item / groups % p.parts), level = (int)(item / groups / p.parts);
    if (level == p.levels + p.finishes) return tabulate_patch(p, in_band, part);
    const bool first = level_at(p, level) == 0, on_torus = !first && g.scale_layout == SCALE_DETAIL;
    const double* vertices = first ? g.heights : g.detail;
    const int width = (on_torus ? g.torus_x.cells : g.x.cells) + padding(g), height = g.y.cells + padding(g);
    if (g.cubic) {
        tabulate<4, COMPONENTS>(p, in_band, level, part, FINE, vertices, width, height);
        tabulate<4, COMPONENTS>(p, in_band, level, part, COARSE, g.corners, g.x.domains + 3, g.y.domains + 3);
    } else {
        tabulate<2, COMPONENTS>(p, in_band, level, part, FINE, vertices, width, height);
    }
    if (g.scale_layout >= SCALE_BY_VERTEX) tabulate<2, 1>(p, in_band, level, part, SCALES, g.scale, g.x.cells + 1, 0);
    if (g.scale_layout == SCALE_BY_CELL) tabulate<1, 1>(p, in_band, level, part, SCALES, g.scale, g.x.cells, 0);
}

template <class Out> DEVICE void store(const TERM* sum, int room, Out* out) {
    if (room >= LANES) {
        UNROLL for (int l = 0; l < LANES; ++l) out[l] = (Out)sum[l];
    } else {
        TERM copy[LANES];  // indexing `sum` by a variable would move it out of the registers
        UNROLL for (int l = 0; l < LANES; ++l) copy[l] = sum[l];
        for (int l = 0; l < least(LANES, room); ++l) out[l] = (Out)copy[l];
    }
}

// The fine vertices of a level, or the coarse ones.
DEVICE void add_cubic(const TERM* rows, const TERM* weights, TERM sign, TERM* sum) {
    UNROLL for (int tap = 0; tap < 4; ++tap) {
        const TERM weight = sign * weights[tap];
        UNROLL for (int l = 0; l < LANES; ++l) sum[l] += weight * rows[tap * TILE + l];
    }
}

DEVICE void multiply_between(const TERM* row, const TERM* next, TERM t, TERM* sum) {
    UNROLL for (int l = 0; l < LANES; ++l) sum[l] *= blend(row[l], next[l], t);
}

// Horner's rule from the deepest level up, so that small terms are added first.
template <bool CUBIC, bool SCALED> DEVICE void add_up(const Tiles& p, int in_band, int row, TERM* sum) {
    const TERM* table = table_column(p, in_band);
    const i64 first = (i64)p.row_stops[row] * p.stop_levels + p.top;
    const int depth = p.depths[row], rows_a_cell = !CUBIC && p.grid.own_corners ? 2 : 1;
    if (p.patch) {
        const TERM* r = table + (i64)p.patch_row[row] * TILE;
        UNROLL for (int l = 0; l < LANES; ++l) sum[l] = r[l];
    } else {
        UNROLL for (int l = 0; l < LANES; ++l) sum[l] = 0;
    }
    SCALAR for (int level = depth - 1; level >= 0; --level) {
        const Stop stop = p.stops[first + level];
        const Cubic* cubic = CUBIC ? p.cubics + first + level : nullptr;
        const int* origin = p.level[level].origin;
        if (SCALED) {
            const TERM* r = table + (i64)(origin[SCALES] + stop.cell) * TILE;
            multiply_between(r, p.grid.scale_layout == SCALE_BY_VERTEX ? r + TILE : r, stop.t, sum);
        }
        if (CUBIC && p.top + level > 0 && p.grid.corners) {
            add_cubic(table + (i64)(origin[COARSE] + cubic->domain) * TILE, cubic->coarse, -1, sum);
        }
        const TERM* r = table + (i64)(origin[FINE] + stop.cell * rows_a_cell) * TILE;
        UNROLL for (int tap = 0; tap < (CUBIC ? 4 : 2); ++tap) {
            const TERM weight = CUBIC ? cubic->fine[tap] : linear(stop, tap);
            UNROLL for (int l = 0; l < LANES; ++l) sum[l] += weight * r[tap * TILE + l];
        }
    }
    if (!SCALED && p.runs) {
        const Run& run = p.runs[row];
        UNROLL for (int tap = 0; tap < (CUBIC ? 4 : 2); ++tap) {
            const TERM* r = p.run_rows + (i64)(run.first + tap) * p.run_pitch + p.band_first + in_band;
            UNROLL for (int l = 0; l < LANES; ++l) sum[l] += run.weight[tap] * r[l];
        }
    }
    if (CUBIC && !SCALED && p.finishes) {
        const Stop stop = p.stops[first - p.top];
        const int* origin = p.level[p.levels].origin;
        const TERM* strength = table + (i64)(origin[SCALES] + stop.cell) * TILE;
        multiply_between(strength, strength + TILE, stop.t, sum);
        add_cubic(table + (i64)(origin[FINE] + stop.cell) * TILE, p.cubics[first - p.top].fine, 1, sum);
    }
}

template <bool CUBIC, bool SCALED> DEVICE void expand_row(const Tiles& p, int in_band, int row) {
    TERM sum[LANES];
    add_up<CUBIC, SCALED>(p, in_band, row, sum);
    const i64 at = p.origin + row * p.pitch + p.band_first + in_band;
    if (sizeof(TERM) == 4 || p.out32) store(sum, p.band_width - in_band, p.out32 + at);
    else store(sum, p.band_width - in_band, p.out64 + at);
}

KERNEL(grid_expand, Tiles) {
    const int groups = groups_of(p.band_width, LANES);
    const int in_band = (int)(item % groups) * LANES, first = (int)(item / groups) * p.tile_rows;
    const bool scaled = scales_each_level(p.grid);
    SCALAR for (int row = first; row < least(first + p.tile_rows, p.rows); ++row) {
        // The processor does not foresee a walk down a tile.
        constexpr int AHEAD = 4;
        if (LANES > 1 && row + AHEAD < p.rows) {
            const i64 at = p.origin + (row + AHEAD) * p.pitch + p.band_first + in_band;
            p.out32 ? prefetch_lanes(p.out32 + at) : prefetch_lanes(p.out64 + at);
            if (p.patch) prefetch_lanes(table_column(p, in_band) + (i64)p.patch_row[row + AHEAD] * TILE);
        }
        if (p.grid.cubic) scaled ? expand_row<true, true>(p, in_band, row) : expand_row<true, false>(p, in_band, row);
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
    if (p.patch) prefetch_lanes(table_column(p, first - p.band_first) + (i64)p.patch_row[row + ahead] * TILE);
    TERM sum[LANES];
    add_up<CUBIC, SCALED>(p, first - p.band_first, row, sum);
    UNROLL for (int l = 0; l < LANES; ++l) values[l] = (float)sum[l];
}

template <bool CUBIC, bool SCALED> DEVICE void scatter_tiles(const TilePoints& p, i64 item) {
    const Tiles& t = p.tiles;
    scatter(p.points, item, t.band_first, t.band_first + t.band_width, Expanding<CUBIC, SCALED>{t});
}

// Bare points straight from the sum, so that they never go to memory.
KERNEL(grid_scatter, TilePoints) {
    const bool scaled = scales_each_level(p.tiles.grid);
    if (p.tiles.grid.cubic) scaled ? scatter_tiles<true, true>(p, item) : scatter_tiles<true, false>(p, item);
    else scaled ? scatter_tiles<false, true>(p, item) : scatter_tiles<false, false>(p, item);
}
