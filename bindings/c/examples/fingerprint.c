// Writes a portable query of 16-bit stereo samples at 44,100 Hz:
//   ffmpeg -i clip.m4a -f s16le -ar 44100 -ac 2 - | ./fingerprint > clip.emfp

#include <earmark.h>
#include <stdio.h>

enum { RATE = 44100, CHANNELS = 2, BLOCK_FRAMES = 1024 };

int main(void) {
    EarmarkFingerprinter *fingerprinter;
    EarmarkStatus status = earmark_fingerprinter_start_query(0, RATE, CHANNELS, &fingerprinter);

    int16_t block[BLOCK_FRAMES * CHANNELS];
    size_t frames;
    while (!status && (frames = fread(block, CHANNELS * sizeof *block, BLOCK_FRAMES, stdin)))
        status = earmark_fingerprinter_feed_i16(fingerprinter, block, frames);

    const uint8_t *bytes;
    size_t size;
    if (!status) status = earmark_fingerprinter_finish(fingerprinter, &bytes, &size);
    if (!status) fwrite(bytes, 1, size, stdout);
    else fprintf(stderr, "error: %s\n", earmark_last_error());

    earmark_fingerprinter_free(fingerprinter);
    return status;
}
