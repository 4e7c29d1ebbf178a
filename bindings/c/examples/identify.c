// Identifies the first 10 seconds of 16-bit stereo samples at 44,100 Hz:
//   ffmpeg -i clip.m4a -f s16le -ar 44100 -ac 2 - | ./identify CATALOGUE

#include <earmark.h>
#include <stdio.h>

enum { RATE = 44100, CHANNELS = 2, MAX_FRAMES = 10 * RATE };

static int16_t clip[MAX_FRAMES * CHANNELS];

int main(int argc, char **argv) {
    size_t frames = fread(clip, CHANNELS * sizeof *clip, MAX_FRAMES, stdin);

    EarmarkCatalogue *catalogue;
    EarmarkAnswer *answer = NULL;
    EarmarkStatus status = earmark_catalogue_open(argc > 1 ? argv[1] : ".", &catalogue);
    if (!status)
        status = earmark_catalogue_identify_i16(catalogue, clip, frames, RATE, CHANNELS, &answer);

    const EarmarkMatch *best = earmark_answer_match(answer, 0);
    if (status) fprintf(stderr, "error: %s\n", earmark_last_error());
    else if (best) printf("%s at %.1f s\n", best->title ? best->title : best->path, best->offset);
    else puts("no match");

    earmark_answer_free(answer);
    earmark_catalogue_free(catalogue);
    return status;
}
