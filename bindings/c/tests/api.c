// What the examples do not show: floats, references and bad arguments.
// Usage: api CATALOGUE < 5 seconds of track 1, as 16-bit stereo at 44,100 Hz > REFERENCE

#include <assert.h>
#include <earmark.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { RATE = 44100, FRAMES = 5 * RATE };

static int16_t integers[2 * FRAMES];
static float floats[2 * FRAMES];

#define OK(call) assert((call) == EARMARK_STATUS_OK)
#define INVALID(call, word) \
    assert((call) == EARMARK_STATUS_INVALID && strstr(earmark_last_error(), word))

static void floats_in_blocks_give_the_reference_of_integers(void) {
    EarmarkFingerprinter *whole, *split;
    OK(earmark_fingerprinter_start_reference("from C", 0, RATE, 2, &whole));
    OK(earmark_fingerprinter_start_reference("from C", 0, RATE, 2, &split));
    OK(earmark_fingerprinter_feed_i16(whole, integers, FRAMES));
    for (int frame = 0; frame < FRAMES; frame += 105)
        OK(earmark_fingerprinter_feed_f32(split, floats + 2 * frame, 105));
    const uint8_t *a, *b;
    size_t a_size, b_size;
    OK(earmark_fingerprinter_finish(whole, &a, &a_size));
    OK(earmark_fingerprinter_finish(split, &b, &b_size));
    assert(a_size == b_size && !memcmp(a, b, a_size));
    fwrite(a, 1, a_size, stdout);
    earmark_fingerprinter_free(whole);
    earmark_fingerprinter_free(split);
}

static void a_fingerprinter_refuses_bad_arguments(void) {
    EarmarkFingerprinter *it;
    const uint8_t *bytes;
    size_t size;
    INVALID(earmark_fingerprinter_start_query(0, 0, 1, &it), "rate");
    assert(!it);
    INVALID(earmark_fingerprinter_start_query(0, RATE, 0, &it), "channels");
    INVALID(earmark_fingerprinter_start_query(99, RATE, 1, &it), "version 99");
    INVALID(earmark_fingerprinter_start_query(0, RATE, 1, NULL), "NULL");
    INVALID(earmark_fingerprinter_start_reference(NULL, 0, RATE, 1, &it), "name");
    INVALID(earmark_fingerprinter_feed_i16(NULL, integers, 1), "NULL");
    OK(earmark_fingerprinter_start_query(1, RATE, 3, &it));
    OK(earmark_fingerprinter_feed_i16(it, NULL, 0));
    INVALID(earmark_fingerprinter_feed_i16(it, NULL, 1), "samples");
    INVALID(earmark_fingerprinter_feed_i16(it, integers, (size_t)-1), "frames");
    INVALID(earmark_fingerprinter_finish(it, NULL, &size), "NULL");
    OK(earmark_fingerprinter_finish(it, &bytes, &size));
    INVALID(earmark_fingerprinter_feed_f32(it, floats, 1), "finished");
    INVALID(earmark_fingerprinter_finish(it, &bytes, &size), "finished");
    earmark_fingerprinter_free(it);
    earmark_fingerprinter_free(NULL);
}

static void answers_outlast_their_catalogue(const char *folder) {
    EarmarkCatalogue *catalogue;
    EarmarkAnswer *found, *empty;
    assert(earmark_catalogue_open("nowhere", &catalogue) == EARMARK_STATUS_CATALOGUE);
    assert(strstr(earmark_last_error(), "nowhere"));
    INVALID(earmark_catalogue_identify_f32(catalogue, floats, 1, RATE, 1, &found), "NULL");
    OK(earmark_catalogue_open(folder, &catalogue));
    floats[100] = NAN;
    floats[101] = INFINITY;
    OK(earmark_catalogue_identify_f32(catalogue, floats, 2 * RATE, RATE, 2, &found));
    OK(earmark_catalogue_identify_f32(catalogue, NULL, 0, RATE, 2, &empty));
    earmark_catalogue_free(catalogue);
    const EarmarkMatch *best = earmark_answer_match(found, 0);
    assert(best && best->track_id == 1 && strstr(best->path, ".wav") && !best->album);
    assert(!earmark_answer_match(found, 1) && !earmark_answer_reason(found));
    assert(!earmark_answer_match(empty, 0) && strstr(earmark_answer_reason(empty), "short"));
    earmark_answer_free(found);
    earmark_answer_free(empty);
}

int main(int argc, char **argv) {
    assert(argc == 2 && fread(integers, 2 * sizeof *integers, FRAMES, stdin) == FRAMES);
    assert(!*earmark_last_error() && strchr(earmark_version(), '.'));
    for (int i = 0; i < 2 * FRAMES; i++) floats[i] = integers[i] / 32768.0f;
    floats_in_blocks_give_the_reference_of_integers();
    a_fingerprinter_refuses_bad_arguments();
    answers_outlast_their_catalogue(argv[1]);
}
