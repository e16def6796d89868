#ifndef MIXER_H
#define MIXER_H
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef LSIM_OK
#define LSIM_OK 0
#define LSIM_ASSERTION_BROKEN 1
#define LSIM_OVERFLOW 3
#define LSIM_OUT_OF_RANGE 4
#endif
#ifndef MIXER_DEBOUNCE_STATE
#define MIXER_DEBOUNCE_STATE void *
#endif

typedef enum { mixer_Idle, mixer_Fill, mixer_Drain } mixer_mode;
typedef struct { double mean; uint8_t count; } mixer_reading;
typedef struct { bool first; uint8_t n; } mixer_ticks_state;
typedef struct {
  bool first;
  mixer_ticks_state counters[2];
  int64_t total;
  int64_t before;
  uint8_t sum;
  MIXER_DEBOUNCE_STATE debounce;
} mixer_state;
typedef struct { double GAIN; } mixer_calibration;
typedef struct {
  mixer_mode m;
  bool clear;
  bool up;
  int8_t slot;
  double cells[3];
  int64_t flow;
  int64_t per;
  uint8_t byte;
  float x;
} mixer_inputs;
typedef struct {
  mixer_reading r;
  int64_t total;
  int64_t share;
  bool share_nil;
  int64_t level;
  bool level_nil;
  uint8_t tabled;
  int64_t late;
  bool late_nil;
  mixer_mode valve;
  uint8_t sum;
  float y;
  double z;
  double wave;
  bool steady;
  uint8_t sampled;
  bool sampled_absent;
  bool modest;
} mixer_outputs;

extern const mixer_calibration mixer_default_calibration;
extern void mixer_extern_scale(double x, int64_t k, double *y);
extern void mixer_instance_reset_debounce(MIXER_DEBOUNCE_STATE *self);
extern void mixer_instance_step_debounce(MIXER_DEBOUNCE_STATE *self, bool b, bool *steady);
void mixer_reset(mixer_state *self);
int mixer_step(mixer_state *self, const mixer_calibration *calibration, const mixer_inputs *in, mixer_outputs *out);

#ifdef __cplusplus
}
#endif
#endif
