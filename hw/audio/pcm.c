// PortAudio is loaded when the first ALSA device is wanted. If it were linked, the
// daemon could not dial until it and the five libraries behind it had been read from
// storage, and not at all if one of them were missing.

#include <dlfcn.h>
#include <stdio.h>
#include <alsa/asoundlib.h>
#include <pa_linux_alsa.h>

#include "pcm.h"

#define SYMBOLS(X) \
	X(Pa_Initialize) X(Pa_GetErrorText) X(PaAlsa_InitializeStreamInfo) \
	X(Pa_OpenStream) X(Pa_StartStream) X(Pa_CloseStream) \
	X(Pa_GetStreamReadAvailable) X(Pa_ReadStream) X(Pa_GetStreamWriteAvailable) X(Pa_WriteStream) \
	X(snd_config) X(snd_config_update) X(snd_config_top) X(snd_config_load) X(snd_config_delete) \
	X(snd_input_buffer_open) X(snd_input_close) X(snd_pcm_open) X(snd_pcm_close) X(snd_strerror)

// lib points to each symbol, with the type that its header gives it.
#define DECLARE(name) __typeof__(name) *name;
static struct { SYMBOLS(DECLARE) } lib;

// ALSA, JACK and PortAudio print to C's stderr, and PortAudio cannot be told not to.
// Go writes to the descriptor itself, so the log is not affected.
static void silence_libraries(void) {
#ifdef __GLIBC__
	static FILE *nowhere;
	if (!nowhere && (nowhere = fopen("/dev/null", "we"))) stderr = nowhere;
#endif
}

bool pcm_load(char *cause, size_t size) {
	silence_libraries();
	// packaging/wrap finds this name in the program, and makes it a dependency.
	void *portaudio = dlopen("libportaudio.so.2", RTLD_NOW | RTLD_GLOBAL);
#define FIND(name) && (lib.name = dlsym(portaudio, #name))
	if (portaudio SYMBOLS(FIND)) return true;
	snprintf(cause, size, "%s", dlerror());
	return false;
}

// Starting PortAudio probes every ALSA device. That is slow, hangs if any one of them
// does, and in 19.6 aborts the process unless one of them fails. So for that moment
// ALSA's configuration is replaced by one with a single device that does not open.
static snd_config_t *real_config, *decoy;

const char *pcm_hide_devices(void) {
	static const char text[] = "pcm.decoy.type none";
	snd_input_t *in;
	int err = lib.snd_config_update();
	if (err < 0 || (err = lib.snd_input_buffer_open(&in, text, sizeof text - 1)) < 0) return lib.snd_strerror(err);
	if ((err = lib.snd_config_top(&decoy)) >= 0 && (err = lib.snd_config_load(decoy, in)) >= 0) {
		real_config = *lib.snd_config;
		*lib.snd_config = decoy;
	}
	lib.snd_input_close(in);
	return err < 0 ? lib.snd_strerror(err) : NULL;
}

void pcm_show_devices(void) {
	if (*lib.snd_config != decoy) return; // ALSA has read its files again
	*lib.snd_config = real_config;
	lib.snd_config_delete(decoy);
}

// PortAudio lists only the devices that were there when it started. By name, any
// ALSA device opens, also one that was plugged in later.
PaError pcm_open(PaStream **stream, const char *name, int capture, double rate, unsigned long period, double buffer, const char **cause) {
	PaAlsaStreamInfo alsa;
	lib.PaAlsa_InitializeStreamInfo(&alsa);
	alsa.deviceString = name;
	PaStreamParameters mono = {paUseHostApiSpecificDeviceSpecification, 1, paInt16, buffer, &alsa};
	PaError err = lib.Pa_OpenStream(stream, capture ? &mono : NULL, capture ? NULL : &mono, rate, period, paClipOff | paDitherOff, NULL, NULL);
	if (err != paNoError) {
		// PortAudio does not pass on why ALSA refused.
		snd_pcm_t *pcm;
		int refused = lib.snd_pcm_open(&pcm, name, capture ? SND_PCM_STREAM_CAPTURE : SND_PCM_STREAM_PLAYBACK, SND_PCM_NONBLOCK);
		*cause = refused ? lib.snd_strerror(refused) : pcm_explain(err);
		if (!refused) lib.snd_pcm_close(pcm);
	}
	return err;
}

// Go cannot call through a C pointer.
PaError pcm_initialise(void) { return lib.Pa_Initialize(); }
const char *pcm_explain(PaError err) { return lib.Pa_GetErrorText(err); }
PaError pcm_start(PaStream *stream) { return lib.Pa_StartStream(stream); }
long pcm_readable(PaStream *stream) { return lib.Pa_GetStreamReadAvailable(stream); }
PaError pcm_read(PaStream *stream, void *samples, unsigned long count) { return lib.Pa_ReadStream(stream, samples, count); }
long pcm_writable(PaStream *stream) { return lib.Pa_GetStreamWriteAvailable(stream); }
PaError pcm_write(PaStream *stream, const void *samples, unsigned long count) { return lib.Pa_WriteStream(stream, samples, count); }
void pcm_close(PaStream *stream) { lib.Pa_CloseStream(stream); }
