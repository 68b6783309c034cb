// The sun's shadows on a lattice of heights, with no rays. Each line of shadow_map.cuh is walked away
// from the sun, and keeps the highest shadow that the ground has cast so far:
//
//     top(row) = max over earlier rows r of  height(r) - (row - r) * drop
//
// That is done for both limbs of the sun's disc. The upper limb bounds the umbra, and the lower one
// the penumbra. So an edge is soft along the shadow's length, and sharp sideways.
#include "rendering/lighting/shadow_map.cuh"

RECORD Shadows {
    const float* heights;   // padded with LANES values at each end
    i64 origin;             // the index of the point at row 0 and across 0
    int across_stride, row_stride;  // between indices; one of them is 1 or -1
    float z_scale;          // the drawn height of one unit of `heights`
    float water_level;      // in the map's heights. Penumbrae fall on the water, and not on its bed
    ShadowMap map;
    float umbra_drop, penumbra_drop;  // how far each limb's ray falls in one row
    // Ground casts its umbra from the next row on. A lattice that is fading into a coarser one must
    // match that one's longer rows, so its umbra starts later by `delay`, from 0 to 1.
    float delay;
    int first_line, lines;
    // Where the lattice is part of a larger one, the lines start from that one's shadows. Its
    // positions are this map's across and row, and its datum is relative to this map's.
    ShadowMap coarser;
    float coarser_spread;   // how much its penumbra widens per row
    int segments;           // the items that share a line
    float* carries;         // with several segments: the Casters of each one alone
};

// For each line, the highest shadows so far, as heights extrapolated back to row 0.
struct LANE_ALIGNED Casters {
    float umbra[LANES], penumbra[LANES];
    float umbra_before[LANES];  // as it was one row earlier
    float penumbra_row[LANES];  // the row of the ground that casts the penumbra
};

// Encodes a distance of at least one row as a byte, with eight values per octave, and decodes it.
DEVICE u32 distance_byte(float rows) { return (bits_of(clamp(rows, 1.f, 4e9f)) - bits_of(1.f)) >> 20; }
DEVICE float distance_of(u32 word) { return as_float(((word & 255) << 20 | 1 << 19) + bits_of(1.f)); }

DEVICE void inherit_casters(const Shadows& p, int first_line, Casters& casters) {
    // The coarser map is read a little way in, where it has passed any wall on this lattice's edge.
    constexpr float INSET = 4;
    const ShadowMap &map = p.map, &coarser = p.coarser;
    const float slant = absolute(map.shear) < 1e-6f ? 1e-6f : map.shear, side = slant > 0 ? 0 : map.width - 1;
    Squares<LANES> squares;
    float row[LANES], enters[LANES];
    EACH_LANE(l) {
        const float start = first_line + l + map.phase, entry = clamp((side - start) / slant, 0.f, (float)map.rows);
        // A line that enters over the edge of the whole surface has nothing behind it.
        const float back = entry - INSET, behind = start + back * map.shear;
        const float across_then = dot_position(coarser.to_across, behind, back), row_then = dot_position(coarser.to_row, behind, back);
        const bool inside = (across_then >= 0) & (across_then <= coarser.width - 1);
        enters[l] = (row_then >= 0) & (row_then <= coarser.rows - 1) & (inside | (entry == 0));
        row[l] = entry + INSET;
        const float across = start + row[l] * map.shear;
        place(squares, l, square_at(coarser, dot_position(coarser.to_across, across, row[l]), dot_position(coarser.to_row, across, row[l])));
    }
    gather(squares, coarser.words, coarser.pitch);
    EACH_LANE(l) casters.umbra[l] = enters[l] ? between(squares, l) + coarser.datum + row[l] * p.umbra_drop : NO_SHADOW;
    gather(squares, coarser.penumbrae, coarser.pitch);
    const float own_rows = p.coarser_spread / (p.umbra_drop - p.penumbra_drop);
    EACH_LANE(l) {
        casters.penumbra[l] = enters[l] ? between(squares, l) + coarser.datum + row[l] * p.penumbra_drop : NO_SHADOW;
        casters.penumbra_row[l] = row[l] - own_rows * between(squares, l, [](u32 word) { return distance_of(word); });
    }
}

// Where the rows run across memory, the CPU transposes a tile of the lattice for every TILE_ROWS.
constexpr int TILE_ROWS = LANES > 1 ? 16 : 1, TILE_WIDTH = LANES > 1 ? LANES + TILE_ROWS + 8 : 2;

struct Tile {
    float heights[TILE_ROWS][TILE_WIDTH];
    int first_across;
};

DEVICE int shift_at(const ShadowMap& map, int row, float& fraction) {
    const float slid = map.phase + row * map.shear;
    const int shift = (int)slid - (slid < (int)slid);
    fraction = slid - shift;
    return shift;
}

DEVICE void transpose_tile(const Shadows& p, int first_line, int row, Tile& tile) {
    float unused;
    tile.first_across = first_line + minimum(shift_at(p.map, row, unused), shift_at(p.map, row + TILE_ROWS - 1, unused));
    u32 at[TILE_WIDTH];
    EACH(l, TILE_WIDTH) at[l] = clamp(tile.first_across + l, 0, p.map.width - 1) * p.across_stride;
    const float* lowest = p.heights + p.origin + (p.row_stride > 0 ? row : 1 - TILE_ROWS - row);
    for (int l = 0; l < TILE_WIDTH; ++l) prefetch(lowest + at[l] + (p.row_stride > 0 ? 3 : -2) * TILE_ROWS);
    for (int k = 0; k < TILE_ROWS; k += 4) gather_runs<4>(lowest + k, at, tile.heights + k);
}

// Returns LANES + 1 heights of one row from `across`, clamped to the lattice's edges.
DEVICE const float* row_heights(const Shadows& p, int row, int row_in_tile, int across, Tile& tile) {
    if (LANES > 1 && p.across_stride != 1) {
        return tile.heights[p.row_stride > 0 ? row_in_tile : TILE_ROWS - 1 - row_in_tile] + (across - tile.first_across);
    }
    const float* line = p.heights + p.origin + (i64)row * p.row_stride;
    if (LANES > 1 && across >= 0 && across + LANES < p.map.width) {
        prefetch_lanes(line + across + 8 * (i64)p.row_stride + (int)(8 * p.map.shear) + 8);
        return line + across;
    }
    for (int l = 0; l <= LANES; ++l) tile.heights[0][l] = line[(i64)clamp(across + l, 0, p.map.width - 1) * p.across_stride];
    return tile.heights[0];
}

// Returns the map's word for a point `depth` below the top of a penumbra that is cast from
// `distance` rows away.
DEVICE u32 shadow_word(const Shadows& p, float umbra, float depth, float distance) {
    const float width = distance * (p.umbra_drop - p.penumbra_drop), hidden = clamp(depth * reciprocal(width), 0.f, 1.f);
    // A penumbra that is shorter than a step would alias, so it is left to the shader as one sharp edge.
    const float resolved = clamp(width * (1 / p.penumbra_drop) - 0.5f, 0.f, 1.f);
    return with_low_byte(umbra + (0.5f - 0.5f * resolved) * width, (int)(255.5f - 255 * resolved * hidden));
}

// An item is LANES lines, over one segment of the rows.
struct Segment {
    int first_line, index, begin, end;
    bool is_first;  // whether it is the first segment in which the lines are over the lattice
};

DEVICE Segment segment_of(const Shadows& p, i64 item) {
    const ShadowMap& map = p.map;
    const int groups = p.lines / LANES, index = (int)(item / groups), length = groups_of(map.rows, p.segments);
    const int first_line = p.first_line + (int)(item % groups) * LANES;
    // The rows in which some of these lines are over the lattice, with room for rounding.
    const float slant = absolute(map.shear) < 1e-6f ? 1e-6f : map.shear;
    const float left = (-LINE_MARGIN - LANES - 2 - first_line) / slant, right = (map.width + LINE_MARGIN + 2 - first_line) / slant;
    const int enters = (int)clamp(minimum(left, right), 0.f, (float)map.rows), leaves = (int)clamp(maximum(left, right) + 1, 0.f, (float)map.rows);
    return {first_line, index, maximum(index * length, enters), minimum((index + 1) * length, leaves), index * length <= enters};
}

// Walks LANES lines over a segment's rows. It writes the map if WRITES is set, and otherwise only
// finds the casters.
template <bool WRITES> DEVICE void walk(const Shadows& p, const Segment& segment, Casters& casters) {
    const int first_line = segment.first_line, begin = segment.begin;
    const ShadowMap& map = p.map;
    // which of a line's two neighbours in a row it has just passed
    const int leading = map.shear < 0;
    Tile tile;
    float trailing[LANES];  // the other neighbour, in the row before
    EACH_LANE(l) trailing[l] = not_a_number();
    EACH_LANE(l) casters.umbra_before[l] = casters.umbra[l];
    // A segment's casters are those before its `begin`. It writes the map from one row later, once it
    // has `umbra_before`, and it reads one row earlier, for `trailing`.
    const int start = maximum(begin - 1, 0);
    const int end = minimum(segment.end + WRITES, map.rows);
    for (int row = start; row < end; ++row) {
        const int row_in_tile = (row - start) % TILE_ROWS;
        if constexpr (LANES > 1) {
            if (p.across_stride != 1 && row_in_tile == 0) transpose_tile(p, first_line, row, tile);
        }
        float fraction;
        const int across = first_line + shift_at(map, row, fraction);
        const int low = maximum(-LINE_MARGIN - across, 0), high = minimum(map.width + LINE_MARGIN - across, LANES);
        if (low >= high) continue;
        const float* heights = row_heights(p, row, row_in_tile, across, tile);
        // A thin wall's crest lies where the line crosses the lattice between two rows, this far back.
        const float back = (leading ? fraction - 1 : fraction) / map.shear;
        const float crossing = back >= 0 && back < 1 ? back : not_a_number();
        const i64 at = (i64)row * map.pitch + first_line + LINE_MARGIN;
        const float umbra_lift = row * p.umbra_drop, penumbra_lift = row * p.penumbra_drop;
        const float crest_umbra_lift = umbra_lift - crossing * p.umbra_drop, crest_penumbra_lift = penumbra_lift - crossing * p.penumbra_drop;
        // On the CPU an item has whole lines, so it writes every row.
        const bool writes = WRITES && (row > begin || segment.is_first);
        const auto advance = [&](int from, int count) __attribute__((always_inline)) {
            if (writes && map.penumbrae) EACH(k, count) {
                const int l = from + k;
                map.penumbrae[at + l] = with_low_byte(casters.penumbra[l] - penumbra_lift, distance_byte(row - casters.penumbra_row[l]));
            }
            EACH(k, count) {
                const int l = from + k;
                const float height = lerp(heights[l], heights[l + 1], fraction), crest = lerp(heights[l + leading], trailing[l], crossing);
                // This order of arguments ignores a NaN `crest`.
                const float umbra = maximum(crest * p.z_scale + crest_umbra_lift, height * p.z_scale + umbra_lift);
                const float penumbra = maximum(crest * p.z_scale + crest_penumbra_lift, height * p.z_scale + penumbra_lift);
                const float receiver = height * p.z_scale < p.water_level ? p.water_level : height * p.z_scale;  // a gap stays NaN
                const float depth = casters.penumbra[l] - (receiver + penumbra_lift);
                const float delayed = casters.umbra[l] * (1 - p.delay) + casters.umbra_before[l] * p.delay;
                if (LANES > 1 ? WRITES : writes) map.words[at + l] = shadow_word(p, delayed - umbra_lift, depth, row - casters.penumbra_row[l]);
                casters.umbra_before[l] = casters.umbra[l];
                set_where(penumbra > casters.penumbra[l], casters.penumbra_row[l], row);
                update_max(casters.umbra[l], umbra);
                update_max(casters.penumbra[l], penumbra);
                trailing[l] = heights[l + 1 - leading];
            }
        };
        if (WRITES) prefetch_lanes(map.words + at + 6 * map.pitch);
        if (row < begin) { EACH_LANE(l) trailing[l] = heights[l + 1 - leading]; }
        else high - low == LANES ? advance(0, LANES) : advance(low, high - low);
    }
}

DEVICE float* carry_of(const Shadows& p, int segment, int plane, int first_line) {
    return p.carries + ((i64)segment * 3 + plane) * p.lines + (first_line - p.first_line);
}

DEVICE void clear(Casters& casters) {
    EACH_LANE(l) casters.umbra[l] = casters.penumbra[l] = NO_SHADOW, casters.penumbra_row[l] = -1;
}

// The first pass of a segmented prefix scan, for a back end that needs more items than there are
// lines.
BATCHED_KERNEL(find_casters, Shadows) {
    const Segment segment = segment_of(p, item);
    Casters casters;
    clear(casters);
    walk<false>(p, segment, casters);
    EACH_LANE(l) {
        carry_of(p, segment.index, 0, segment.first_line)[l] = casters.umbra[l];
        carry_of(p, segment.index, 1, segment.first_line)[l] = casters.penumbra[l];
        carry_of(p, segment.index, 2, segment.first_line)[l] = casters.penumbra_row[l];
    }
}

KERNEL(cast_shadows, Shadows) {
    const Segment segment = segment_of(p, item);
    if (segment.begin >= segment.end) return;
    Casters casters;
    clear(casters);
    if (p.coarser.words) inherit_casters(p, segment.first_line, casters);
    for (int earlier = 0; earlier < segment.index; ++earlier) {
        EACH_LANE(l) {
            const float penumbra = carry_of(p, earlier, 1, segment.first_line)[l], row = carry_of(p, earlier, 2, segment.first_line)[l];
            update_max(casters.umbra[l], carry_of(p, earlier, 0, segment.first_line)[l]);
            set_where(penumbra > casters.penumbra[l], casters.penumbra_row[l], row);
            update_max(casters.penumbra[l], penumbra);
        }
    }
    walk<true>(p, segment, casters);
}
