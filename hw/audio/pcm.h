// PortAudio and ALSA, as far as alsa.go needs them. Nothing but pcm_load may be
// called before that has succeeded.

#include <stdbool.h>
#include <stddef.h>
#include <portaudio.h>

bool pcm_load(char *cause, size_t size);
const char *pcm_hide_devices(void); // NULL, or why it failed
void pcm_show_devices(void);
PaError pcm_initialise(void);
const char *pcm_explain(PaError err);

PaError pcm_open(PaStream **stream, const char *name, int capture, double rate, unsigned long period, double buffer, const char **cause);
PaError pcm_start(PaStream *stream);
long pcm_readable(PaStream *stream);
PaError pcm_read(PaStream *stream, void *samples, unsigned long count);
long pcm_writable(PaStream *stream);
PaError pcm_write(PaStream *stream, const void *samples, unsigned long count);
void pcm_close(PaStream *stream);
