// Counts a launch's traffic with global memory. A card moves it in sectors of 32 bytes.
//
// A request is the threads of one warp at the same instruction for the same time. It coalesces if it
// takes no more sectors than its distinct bytes would in one run, wherever that run starts.

constexpr u64 SECTOR = 32;

struct Request {
    u64 addresses[WARP];
    u32 count, size, is_store;
    u32 next;  // the request for this instruction's next time round, or 0
};

static Request* requests;  // the first is not used
static u32 request_count = 1, request_room;
static u32 first_request[SITES], last_request[SITES];  // the warp's, and this thread's
static u8* sector_uses[ALLOCATIONS];                   // a bit for reading and one for writing

static u32 new_request(int size, bool is_store) {
    if (request_count >= request_room) {
        request_room = 2 * request_count + 64;
        requests = (Request*)realloc(requests, request_room * sizeof(Request));
    }
    Request& request = requests[request_count];
    request.count = request.next = 0, request.size = size, request.is_store = is_store;
    return request_count++;
}

static void note_traffic(u64 number, u64 offset, u64 address, int size, Use use, int site) {
    const u32 last = last_request[site];
    u32 index = last ? requests[last].next : first_request[site];
    if (!index) {
        index = new_request(size, use != READ);
        (last ? requests[last].next : first_request[site]) = index;
    }
    last_request[site] = index;
    requests[index].addresses[requests[index].count++] = address;

    if (!sector_uses[number]) sector_uses[number] = (u8*)calloc(machine->allocations[number].size / SECTOR + 1, 1);
    u8& uses = sector_uses[number][offset / SECTOR];
    const u8 bits = use == READ ? 1 : use == WRITE ? 2 : 3;
    machine->traffic.distinct_sectors += __builtin_popcount(bits & ~uses);
    uses |= bits;
}

static u32 count_distinct(const Request& request, u64 unit) {
    u32 distinct = 0;
    for (u32 k = 0; k < request.count; ++k) {
        u32 earlier = k;
        while (earlier > 0 && request.addresses[earlier - 1] / unit != request.addresses[k] / unit) --earlier;
        distinct += earlier == 0;
    }
    return distinct;
}

static void end_thread_traffic(bool last_of_warp) {
    __builtin_memset(last_request, 0, sizeof last_request);
    if (!last_of_warp) return;
    for (const Request* request = requests + 1; request < requests + request_count; ++request) {
        const u32 sectors = count_distinct(*request, SECTOR), bytes = count_distinct(*request, 1) * request->size;
        Requests& tally = request->is_store ? machine->traffic.stores : machine->traffic.loads;
        tally.count += 1;
        tally.coalesced += sectors <= (bytes + 2 * SECTOR - 1 - request->size) / SECTOR;
        machine->traffic.sectors += sectors;
    }
    request_count = 1;
    __builtin_memset(first_request, 0, sizeof first_request);
}

static void forget_sectors(u64 number) {
    free(sector_uses[number]);
    sector_uses[number] = nullptr;
}
