#include "mixer.h"
#include <float.h>
#include <math.h>

#if FLT_EVAL_METHOD != 0
#error "reals have excess precision"
#endif
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#endif

#define MOST 100
static const uint8_t STEPS[4] = {1, 4, 9, 16};
const mixer_calibration mixer_default_calibration = {0.25};

#define WIDE INT64_C(0x400000000000000)

static int64_t lsim_times(int64_t a, int64_t b, int *status) {
  const int64_t most = INT64_C(0x3fffffffffffffff);
  const int64_t room = (b == 0) ? 0 : ((b < 0) ? -(most / b) : (most / b));
  if ((b == 0) || ((a <= room) && (a >= -room))) {
    return a * b;
  }
  *status = LSIM_OVERFLOW;
  return ((a < 0) == (b < 0)) ? most : -most;
}

static int64_t lsim_limit(int64_t x, int64_t limit, int *status) {
  int64_t result = x;
#ifndef LSIM_UNCHECKED
  if ((x > limit) || (x < -limit)) {
    result = (x > limit) ? limit : -limit;
    *status = LSIM_OVERFLOW;
  }
#endif
  return result;
}

static int64_t lsim_floor(double x, int *status) {
  int64_t result = 0;
  if ((x >= -0x1p62) && (x <= 0x1p62)) {
    result = (int64_t)floor(x);
  } else if (!isnan(x)) {
    *status = LSIM_OVERFLOW;
  }
  return result;
}

static int64_t lsim_div(int64_t a, int64_t b) {
  int64_t q = 0;
  if (b != 0) {
    q = a / b;
    if ((a % b) < 0) {
      q += (b < 0) ? 1 : -1;
    }
  }
  return q;
}

static void lsim_assume(bool holds, int *status) {
  if (!holds && (*status < LSIM_ASSERTION_BROKEN)) {
    *status = LSIM_ASSERTION_BROKEN;
  }
}

static double lsim_sin(double x) { volatile double v = x; return sin(v); }

static void ticks_reset(mixer_ticks_state *self) {
  self->first = true;
  self->n = 0;
}

static uint8_t ticks_step(mixer_ticks_state *self, bool up) {
  uint8_t n = 0;
  if (!self->first) {
    n = (up && (self->n < MOST)) ? (uint8_t)(self->n + 1) : self->n;
  }
  self->first = false;
  self->n = n;
  return n;
}

static double total_of(const double cells[3]) {
  double total = cells[0];
  for (int32_t i = 1; i < 3; i++) {
    total = total + cells[i];
  }
  return total;
}

void mixer_reset(mixer_state *self) {
  self->first = true;
  for (int32_t i = 1; i >= 0; i--) {
    ticks_reset(&self->counters[i]);
  }
  self->total = 5;
  self->before = 0;
  self->sum = 0U;
  mixer_instance_reset_debounce(&self->debounce);
}

int mixer_step(mixer_state *self, const mixer_calibration *calibration, const mixer_inputs *in, mixer_outputs *out) {
  int status = LSIM_OK;
  mixer_reading r;
  if ((in->slot < 0) || (in->slot > 3)) {
    return LSIM_OUT_OF_RANGE;
  }
  const int64_t flow = lsim_limit(in->flow, WIDE, &status);
  const int64_t per = lsim_limit(in->per, WIDE, &status);
  if (in->clear) {
    ticks_reset(&self->counters[0]);
  }
  r.mean = total_of(in->cells) * calibration->GAIN;
  r.count = ticks_step(&self->counters[0], in->up);
  out->r = r;
  out->total = lsim_limit(self->total + lsim_times(flow, per, &status), INT64_C(4611686018427387904), &status);
  out->share = lsim_div(flow, per);
  out->share_nil = per == 0;
  out->level = lsim_floor(in->cells[0] / 2.0, &status);
  out->level_nil = !isfinite(in->cells[0] / 2.0);
  out->tabled = STEPS[in->slot];
  out->late = self->before;
  out->late_nil = self->first;
  switch (in->m) {
  case mixer_Fill:
    out->valve = mixer_Drain;
    break;
  case mixer_Drain:
    out->valve = mixer_Idle;
    break;
  case mixer_Idle:
  default:
    out->valve = mixer_Fill;
    break;
  }
  out->sum = (uint8_t)((uint32_t)self->sum + (uint32_t)in->byte);
  out->y = (in->x * in->x) + 0.1f;
  mixer_extern_scale(in->cells[1], in->slot, &out->z);
  out->wave = (in->cells[2] < 0.0) ? -in->cells[2] : lsim_sin(in->cells[2]);
  mixer_instance_step_debounce(&self->debounce, in->up, &out->steady);
  out->sampled_absent = !in->up;
  if (in->up) {
    out->sampled = ticks_step(&self->counters[1], in->clear);
  }
  lsim_assume(per != 7, &status);
  out->modest = r.count < 3;
  self->before = self->total;
  self->total = out->total;
  self->sum = out->sum;
  self->first = false;
  return status;
}
