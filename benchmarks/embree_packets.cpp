// Embree 4 casts a camera's rays at a square mesh, in coherent packets of 4 x 4 pixels.
// embree_packets.py builds and calls this.
#include <embree4/rtcore.h>
#include <pmmintrin.h>

#define EXPORT extern "C" __attribute__((visibility("default")))

constexpr int PACKET = 4, LANES = PACKET * PACKET, TILE = 24;  // sides, in pixels
constexpr float FAR = __builtin_inff();

struct View {
    int width, height;  // multiples of TILE
    float eye[3];
    float rays[3][3];   // a ray's direction, from its pixel's column, its row and 1
    float sun[3];
    float lift;         // how far above a hit its shadow ray starts
    int shadows;
    float* depths;
    unsigned char* lit;
    int next_tile;      // which the threads share
};

// `faces` has `corners` vertices for each. With none, the mesh is one of Embree's grids.
EXPORT RTCScene build(const float* vertices, unsigned side, const unsigned* faces, unsigned face_count, int corners) {
    RTCDevice device = rtcNewDevice(nullptr);
    RTCScene scene = rtcNewScene(device);
    RTCGeometry mesh = rtcNewGeometry(device, corners == 3 ? RTC_GEOMETRY_TYPE_TRIANGLE : corners == 4 ? RTC_GEOMETRY_TYPE_QUAD : RTC_GEOMETRY_TYPE_GRID);
    rtcSetSharedGeometryBuffer(mesh, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT3, vertices, 0, 3 * sizeof(float), side * side);
    if (corners) {
        const RTCFormat format = corners == 3 ? RTC_FORMAT_UINT3 : RTC_FORMAT_UINT4;
        rtcSetSharedGeometryBuffer(mesh, RTC_BUFFER_TYPE_INDEX, 0, format, faces, 0, corners * sizeof(unsigned), face_count);
    } else {
        auto* grid = (RTCGrid*)rtcSetNewGeometryBuffer(mesh, RTC_BUFFER_TYPE_GRID, 0, RTC_FORMAT_GRID, sizeof(RTCGrid), 1);
        *grid = {0, side, (unsigned short)side, (unsigned short)side};
    }
    rtcSetGeometryBuildQuality(mesh, RTC_BUILD_QUALITY_HIGH);
    rtcSetSceneBuildQuality(scene, RTC_BUILD_QUALITY_HIGH);
    rtcCommitGeometry(mesh);
    rtcAttachGeometry(scene, mesh);
    rtcReleaseGeometry(mesh);
    rtcCommitScene(scene);
    return rtcGetDeviceError(device) ? nullptr : scene;
}

static void aim_at_pixels(const View& view, int left, int top, RTCRayHit16& packet) {
    RTCRay16& ray = packet.ray;
    for (int lane = 0; lane < LANES; ++lane) {
        const float column = left + lane % PACKET + 0.5f, row = top + lane / PACKET + 0.5f;
        const auto way = [&](int axis) { return view.rays[axis][0] * column + view.rays[axis][1] * row + view.rays[axis][2]; };
        ray.org_x[lane] = view.eye[0], ray.org_y[lane] = view.eye[1], ray.org_z[lane] = view.eye[2];
        ray.dir_x[lane] = way(0), ray.dir_y[lane] = way(1), ray.dir_z[lane] = way(2);
        ray.tnear[lane] = ray.time[lane] = 0, ray.tfar[lane] = FAR;
        ray.mask[lane] = ~0u, ray.flags[lane] = 0;
        packet.hit.geomID[lane] = RTC_INVALID_GEOMETRY_ID;
    }
}

// Turns the rays that hit towards the sun, and says whether there are any.
static bool aim_at_sun(const View& view, RTCRay16& ray, int* active) {
    int any = 0;
    for (int lane = 0; lane < LANES; ++lane) {
        any |= active[lane] = ray.tfar[lane] < FAR ? -1 : 0;
        const float depth = active[lane] ? ray.tfar[lane] : 0;
        ray.org_x[lane] += depth * ray.dir_x[lane];
        ray.org_y[lane] += depth * ray.dir_y[lane];
        ray.org_z[lane] += depth * ray.dir_z[lane] + view.lift;
        ray.dir_x[lane] = view.sun[0], ray.dir_y[lane] = view.sun[1], ray.dir_z[lane] = view.sun[2];
        ray.tfar[lane] = FAR;
    }
    return any;
}

static void cast_packet(RTCScene scene, const View& view, int left, int top) {
    RTCIntersectArguments seeing;
    RTCOccludedArguments shading;
    rtcInitIntersectArguments(&seeing);
    rtcInitOccludedArguments(&shading);
    seeing.flags = shading.flags = RTC_RAY_QUERY_FLAG_COHERENT;
    const auto pixel = [&](int lane) { return (top + lane / PACKET) * view.width + left + lane % PACKET; };

    RTCRayHit16 packet;
    alignas(64) int active[LANES];
    for (int& lane : active) lane = -1;
    aim_at_pixels(view, left, top, packet);
    rtcIntersect16(active, scene, &packet, &seeing);
    for (int lane = 0; lane < LANES; ++lane) view.depths[pixel(lane)] = packet.ray.tfar[lane];
    if (!view.shadows) return;
    if (aim_at_sun(view, packet.ray, active)) rtcOccluded16(active, scene, &packet.ray, &shading);
    for (int lane = 0; lane < LANES; ++lane) view.lit[pixel(lane)] = packet.ray.tfar[lane] > 0;
}

// Each thread calls this, and takes tiles until none is left.
EXPORT void cast(RTCScene scene, View* view) {
    const unsigned modes = _mm_getcsr();
    _mm_setcsr(modes | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);  // as Embree's manual advises
    const int across = view->width / TILE, tiles = across * (view->height / TILE);
    for (int tile; (tile = __atomic_fetch_add(&view->next_tile, 1, __ATOMIC_RELAXED)) < tiles;) {
        for (int row = 0; row < TILE; row += PACKET) {
            for (int column = 0; column < TILE; column += PACKET) cast_packet(scene, *view, tile % across * TILE + column, tile / across * TILE + row);
        }
    }
    _mm_setcsr(modes);
}
