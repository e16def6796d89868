/* An instance and its time, for both versions of FMI.
 *
 * Step k of the model is due at the start time + k periods. A communication step takes each one that is due from its
 * start up to, but not at, its end, on the inputs as they are set. The outputs are then those of the last step taken.
 *
 * When a step is due but not yet taken, an importer may ask for it: by initialising, by calling a setter, or by
 * entering event mode. The outputs are then "ahead": computed on a copy of the memory, which only time changes.
 */

#include <float.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LSIM_MESSAGE 512
#define LSIM_SNAP 1e-6 /* of a period: a time this near to that of a step is taken for it */

typedef enum { lsim_fine = 0, lsim_warning = 1, lsim_error = 3 } lsim_result; /* numbered as in FMI */
typedef enum { lsim_new = 1, lsim_starting = 2, lsim_running = 4, lsim_ended = 8 } lsim_phase;

/* All that an FMU state holds. */
typedef struct {
  lsim_memory memory;
  lsim_value values[LSIM_VARIABLES]; /* the first is the time */
  uint64_t steps;                    /* taken so far */
  double wait;                       /* the part of a period until the next is due */
  lsim_phase phase;
  bool is_ahead;
  bool is_broken; /* the last step broke an assertion */
} lsim_snapshot;

typedef struct {
  lsim_snapshot now;
  lsim_ports ports;
  lsim_memory trial;
  lsim_value ahead[LSIM_VARIABLES];
  bool knows_ahead;
  bool uses_events;
  void (*logger)(void);
  void *environment;
  char *name;
} lsim_unit;

static void lsim_log(const lsim_unit *unit, lsim_result result, const char *category, const char *message);

static lsim_result lsim_say(const lsim_unit *unit, lsim_result result, const char *format, ...) {
  char message[LSIM_MESSAGE];
  va_list arguments;
  if (!unit || !unit->logger) return result;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  lsim_log(unit, result, result == lsim_warning ? "logStatusWarning" : "logStatusError", message);
  return result;
}

static lsim_result lsim_lacks(const lsim_unit *unit, const char *what) {
  return lsim_say(unit, lsim_error, "this FMU has no %s", what);
}

static bool lsim_may(const lsim_unit *unit, int phases, const char *action) {
  if (!unit) return false;
  if (unit->now.phase & phases) return true;
  lsim_say(unit, lsim_error, "cannot %s %s", action,
           unit->now.phase == lsim_new        ? "before initialisation"
           : unit->now.phase == lsim_starting ? "during initialisation"
           : unit->now.phase == lsim_running  ? "after initialisation"
                                              : "once the run has ended or failed; reset first");
  return false;
}

static lsim_result lsim_move(lsim_unit *unit, int from, lsim_phase to, const char *action) {
  if (!lsim_may(unit, from, action)) return lsim_error;
  unit->now.phase = to;
  return lsim_fine;
}

static lsim_result lsim_renew(lsim_unit *unit) {
  size_t n;
  if (!unit) return lsim_error;
  memset(&unit->now, 0, sizeof unit->now);
  lsim_restart(&unit->now.memory);
  for (n = 0; n < LSIM_VARIABLES; n++) unit->now.values[n] = lsim_variables[n].start;
  unit->now.phase = lsim_new;
  unit->now.is_ahead = true;
  unit->knows_ahead = false;
  return lsim_fine;
}

static void lsim_free(lsim_unit *unit) {
  if (unit) free(unit->name);
  free(unit);
}

static lsim_unit *lsim_create(const char *name, const char *token, bool is_cosimulation, void (*logger)(void),
                              void *environment) {
  lsim_unit *unit = calloc(1, sizeof *unit);
  if (!name) name = "";
  if (!unit || !(unit->name = malloc(strlen(name) + 1))) {
    lsim_free(unit);
    return NULL;
  }
  strcpy(unit->name, name);
  unit->logger = logger;
  unit->environment = environment;
  if (!is_cosimulation) {
    lsim_say(unit, lsim_error, "this FMU is for co-simulation only");
  } else if (!token || strcmp(token, LSIM_TOKEN)) {
    lsim_say(unit, lsim_error, "the model description is not that of this binary, whose token is %s", LSIM_TOKEN);
  } else {
    lsim_renew(unit);
    return unit;
  }
  lsim_free(unit);
  return NULL;
}

static lsim_result lsim_start_at(lsim_unit *unit, double start) {
  if (!lsim_may(unit, lsim_new, "set the start time")) return lsim_error;
  if (!isfinite(start)) return lsim_say(unit, lsim_error, "%g is not a start time", start);
  unit->now.values[0].real = start;
  return lsim_fine;
}

static lsim_result lsim_fail(const lsim_unit *unit, int status) {
  return lsim_say(unit, lsim_error, "step %llu: %s", (unsigned long long)unit->now.steps,
                  status == LSIM_OVERFLOW    ? "an integer passed its limit"
                  : status == LSIM_NIL_CLOCK ? "a clock is nil"
                                             : "an input is outside its subrange");
}

static void lsim_look_ahead(lsim_unit *unit) {
  if (LSIM_COPYABLE && unit && unit->now.phase == lsim_running && unit->now.wait == 0) unit->now.is_ahead = true;
}

/* The values that hold the outputs, or NULL if the step that is due would fail. */
static const lsim_value *lsim_shown(lsim_unit *unit) {
  int status;
  if (!unit->now.is_ahead) return unit->now.values;
  if (unit->knows_ahead) return unit->ahead;
  if (LSIM_COPYABLE) {
    unit->trial = unit->now.memory;
  } else {
    lsim_restart(&unit->trial); /* such a unit is ahead at the start only */
  }
  memcpy(unit->ahead, unit->now.values, sizeof unit->ahead);
  status = lsim_react(&unit->trial, &unit->ports, unit->ahead);
  unit->knows_ahead = status <= LSIM_ASSERTION_BROKEN;
  if (!unit->knows_ahead) lsim_fail(unit, status);
  return unit->knows_ahead ? unit->ahead : NULL;
}

static lsim_result lsim_take_step(lsim_unit *unit) {
  lsim_snapshot *now = &unit->now;
  int status = lsim_react(&now->memory, &unit->ports, now->values);
  bool was_broken = now->is_broken;
  now->is_ahead = unit->knows_ahead = false;
  if (status > LSIM_ASSERTION_BROKEN) {
    now->phase = lsim_ended;
    return lsim_fail(unit, status);
  }
  now->is_broken = status == LSIM_ASSERTION_BROKEN;
  now->steps++;
  if (!now->is_broken || was_broken) return lsim_fine; /* one message for steps in a row */
  return lsim_say(unit, lsim_warning, "step %llu: an assertion is broken", (unsigned long long)now->steps - 1);
}

/* Counts in periods from the last call, and not from the start, so that an importer's rounding never adds up. */
static lsim_result lsim_advance(lsim_unit *unit, double from, double size) {
  const double periods = size / LSIM_PERIOD, noise = 8 * DBL_EPSILON * (fabs(from) + size) / LSIM_PERIOD;
  lsim_result result = lsim_fine;
  double span, due;
  uint64_t left;
  if (!lsim_may(unit, lsim_running, "step")) return lsim_error;
  if (!(periods >= 0 && periods < 1e15)) return lsim_say(unit, lsim_error, "%g s is not a step size", size);
  if (!(fabs(from - unit->now.values[0].real) <= LSIM_PERIOD / 2)) {
    return lsim_say(unit, lsim_error, "cannot step from %.15g s: the FMU is at %.15g s", from,
                    unit->now.values[0].real);
  }
  span = periods - unit->now.wait;
  if (fabs(span - round(span)) <= fmin(LSIM_SNAP + noise, periods / 4)) span = round(span);
  due = ceil(span);
  for (left = due > 0 ? (uint64_t)due : 0; left; left--) {
    lsim_result own = lsim_take_step(unit);
    if (own == lsim_error) return own;
    if (own == lsim_warning) result = own;
  }
  unit->now.wait = due - span;
  unit->now.values[0].real = from + size;
  return result;
}
