/* The entry points of FMI 3, in plain C types. The importer's header, where there is one, checks and renames them. */

#ifdef LSIM_NO_FMI_HEADERS
typedef int fmi3Status, fmi3DependencyKind, fmi3IntervalQualifier;
typedef void (*lsim_callback)(void);
typedef lsim_callback fmi3LogMessageCallback, fmi3IntermediateUpdateCallback, fmi3ClockUpdateCallback;
typedef lsim_callback fmi3LockPreemptionCallback, fmi3UnlockPreemptionCallback;
#pragma GCC visibility push(default)
#else
#include "fmi3Functions.h"
#endif
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define LSIM_RETURN(result) return (fmi3Status)(result)

static void lsim_log(const lsim_unit *unit, lsim_result result, const char *category, const char *message) {
  typedef void (*logger)(void *, fmi3Status, const char *, const char *);
  ((logger)unit->logger)(unit->environment, (fmi3Status)result, category, message);
}

const char *fmi3GetVersion(void) { return "3.0"; }

/* Warnings and errors are all that is logged, and they always are. */
fmi3Status fmi3SetDebugLogging(void *unit, bool is_on, size_t count, const char *const *categories) {
  LSIM_RETURN(lsim_fine);
}

void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources, bool is_visible,
                                  bool logs, bool uses_events, bool may_return_early, const uint32_t *wanted,
                                  size_t count, void *environment, fmi3LogMessageCallback logger,
                                  fmi3IntermediateUpdateCallback update) {
  lsim_unit *unit = lsim_create(name, token, true, (void (*)(void))logger, environment);
  if (unit) unit->uses_events = uses_events;
  return unit;
}

void *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources, bool is_visible,
                                   bool logs, void *environment, fmi3LogMessageCallback logger) {
  return lsim_create(name, token, false, (void (*)(void))logger, environment);
}

void *fmi3InstantiateScheduledExecution(const char *name, const char *token, const char *resources, bool is_visible,
                                        bool logs, void *environment, fmi3LogMessageCallback logger,
                                        fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                        fmi3UnlockPreemptionCallback unlock) {
  return lsim_create(name, token, false, (void (*)(void))logger, environment);
}

void fmi3FreeInstance(void *unit) { lsim_free(unit); }

fmi3Status fmi3EnterInitializationMode(void *unit, bool has_tolerance, double tolerance, double start, bool stops,
                                       double stop) {
  LSIM_RETURN(lsim_start_at(unit, start) ? lsim_error : lsim_move(unit, lsim_new, lsim_starting, "initialise"));
}

fmi3Status fmi3ExitInitializationMode(void *unit) {
  LSIM_RETURN(lsim_move(unit, lsim_starting, lsim_running, "end initialisation"));
}

fmi3Status fmi3Terminate(void *unit) {
  LSIM_RETURN(lsim_move(unit, lsim_running | lsim_ended, lsim_ended, "terminate"));
}

fmi3Status fmi3Reset(void *unit) { LSIM_RETURN(lsim_renew(unit)); }

fmi3Status fmi3DoStep(void *instance, double from, double size, bool is_final, bool *has_event, bool *ends,
                      bool *is_early, double *reached) {
  lsim_unit *unit = instance;
  lsim_result result = lsim_advance(unit, from, size);
  if (unit) {
    *has_event = unit->uses_events && unit->now.wait == 0;
    *ends = *is_early = false;
    *reached = unit->now.values[0].real;
  }
  LSIM_RETURN(result);
}

/* Each step of the model is a time event, in which the outputs follow the inputs without delay. */
fmi3Status fmi3EnterEventMode(void *unit) {
  if (!lsim_may(unit, lsim_running, "enter event mode")) LSIM_RETURN(lsim_error);
  lsim_look_ahead(unit);
  LSIM_RETURN(lsim_fine);
}

fmi3Status fmi3UpdateDiscreteStates(void *instance, bool *needs_more, bool *ends, bool *has_new_nominals,
                                    bool *has_new_states, bool *knows_next, double *next) {
  lsim_unit *unit = instance;
  if (!lsim_may(unit, lsim_running, "update the states")) LSIM_RETURN(lsim_error);
  *needs_more = *ends = *has_new_nominals = *has_new_states = false;
  *knows_next = true;
  *next = unit->now.values[0].real + (unit->now.wait == 0 ? 1 : unit->now.wait) * LSIM_PERIOD;
  LSIM_RETURN(lsim_fine);
}

fmi3Status fmi3EnterStepMode(void *unit) {
  LSIM_RETURN(lsim_move(unit, lsim_running, lsim_running, "enter step mode"));
}

static bool lsim_are_paired(const lsim_unit *unit, size_t references, size_t values) {
  if (references != values) lsim_say(unit, lsim_error, "each variable is a scalar, and takes one value");
  return unit && references == values;
}

#define LSIM_ACCESS(name, type, member, is_signed)                                                                     \
  fmi3Status fmi3Get##name(void *unit, const uint32_t *references, size_t count, type *values, size_t size) {          \
    lsim_value value;                                                                                                  \
    size_t n;                                                                                                          \
    if (!lsim_are_paired(unit, count, size)) LSIM_RETURN(lsim_error);                                                  \
    for (n = 0; n < count; n++) {                                                                                      \
      if (!lsim_get(unit, references[n], #name, false, &value)) LSIM_RETURN(lsim_error);                               \
      values[n] = (type)value.member;                                                                                  \
    }                                                                                                                  \
    LSIM_RETURN(lsim_fine);                                                                                            \
  }                                                                                                                    \
  fmi3Status fmi3Set##name(void *unit, const uint32_t *references, size_t count, const type *values, size_t size) {    \
    lsim_value value;                                                                                                  \
    size_t n;                                                                                                          \
    if (!lsim_are_paired(unit, count, size)) LSIM_RETURN(lsim_error);                                                  \
    lsim_look_ahead(unit);                                                                                             \
    for (n = 0; n < count; n++) {                                                                                      \
      value.member = values[n];                                                                                        \
      if (!lsim_set(unit, references[n], #name, is_signed, value)) LSIM_RETURN(lsim_error);                            \
    }                                                                                                                  \
    LSIM_RETURN(lsim_fine);                                                                                            \
  }

LSIM_ACCESS(Float32, float, real, true)
LSIM_ACCESS(Float64, double, real, true)
LSIM_ACCESS(Boolean, bool, integer, true)
LSIM_ACCESS(Int8, int8_t, integer, true)
LSIM_ACCESS(Int16, int16_t, integer, true)
LSIM_ACCESS(Int32, int32_t, integer, true)
LSIM_ACCESS(Int64, int64_t, integer, true)
LSIM_ACCESS(UInt8, uint8_t, natural, false)
LSIM_ACCESS(UInt16, uint16_t, natural, false)
LSIM_ACCESS(UInt32, uint32_t, natural, false)
LSIM_ACCESS(UInt64, uint64_t, natural, false)

fmi3Status fmi3GetFMUState(void *unit, void **state) { LSIM_RETURN(lsim_save(unit, state)); }
fmi3Status fmi3SetFMUState(void *unit, void *state) { LSIM_RETURN(lsim_restore(unit, state)); }
fmi3Status fmi3FreeFMUState(void *unit, void **state) { LSIM_RETURN(lsim_forget(state)); }

fmi3Status fmi3SerializedFMUStateSize(void *unit, void *state, size_t *size) {
  LSIM_RETURN(lsim_measure(unit, state, size));
}

fmi3Status fmi3SerializeFMUState(void *unit, void *state, uint8_t *bytes, size_t size) {
  LSIM_RETURN(lsim_serialise(unit, state, bytes, size));
}

fmi3Status fmi3DeserializeFMUState(void *unit, const uint8_t *bytes, size_t size, void **state) {
  LSIM_RETURN(lsim_deserialise(unit, bytes, size, state));
}

/* An FMU has to export these, even where its description rules them out. Asking for no variable is no error. */
#define LSIM_LACKS(what, function, ...)                                                                                \
  fmi3Status function(__VA_ARGS__) { LSIM_RETURN(lsim_lacks(unit, what)); }
#define LSIM_HAS_NO(what, function, ...)                                                                               \
  fmi3Status function(void *unit, const uint32_t *r, size_t n, __VA_ARGS__) {                                          \
    LSIM_RETURN(n ? lsim_lacks(unit, what) : lsim_fine);                                                               \
  }

LSIM_HAS_NO("strings", fmi3GetString, const char **v, size_t m)
LSIM_HAS_NO("strings", fmi3SetString, const char *const *v, size_t m)
LSIM_HAS_NO("binary variables", fmi3GetBinary, size_t *s, const uint8_t **v, size_t m)
LSIM_HAS_NO("binary variables", fmi3SetBinary, const size_t *s, const uint8_t *const *v, size_t m)
LSIM_HAS_NO("clocks", fmi3GetClock, bool *v)
LSIM_HAS_NO("clocks", fmi3SetClock, const bool *v)
LSIM_HAS_NO("clocks", fmi3GetIntervalDecimal, double *v, fmi3IntervalQualifier *q)
LSIM_HAS_NO("clocks", fmi3GetIntervalFraction, uint64_t *v, uint64_t *w, fmi3IntervalQualifier *q)
LSIM_HAS_NO("clocks", fmi3GetShiftDecimal, double *v)
LSIM_HAS_NO("clocks", fmi3GetShiftFraction, uint64_t *v, uint64_t *w)
LSIM_HAS_NO("clocks", fmi3SetIntervalDecimal, const double *v)
LSIM_HAS_NO("clocks", fmi3SetIntervalFraction, const uint64_t *v, const uint64_t *w)
LSIM_HAS_NO("clocks", fmi3SetShiftDecimal, const double *v)
LSIM_HAS_NO("clocks", fmi3SetShiftFraction, const uint64_t *v, const uint64_t *w)
LSIM_HAS_NO("derivatives", fmi3GetOutputDerivatives, const int32_t *o, double *v, size_t m)
LSIM_HAS_NO("derivatives", fmi3GetDirectionalDerivative, const uint32_t *k, size_t l, const double *s, size_t t,
            double *v, size_t m)
LSIM_HAS_NO("derivatives", fmi3GetAdjointDerivative, const uint32_t *k, size_t l, const double *s, size_t t, double *v,
            size_t m)
LSIM_LACKS("dependencies but those of its description", fmi3GetNumberOfVariableDependencies, void *unit, uint32_t r,
           size_t *n)
LSIM_LACKS("dependencies but those of its description", fmi3GetVariableDependencies, void *unit, uint32_t r, size_t *e,
           uint32_t *k, size_t *f, fmi3DependencyKind *v, size_t n)
LSIM_LACKS("structural parameters", fmi3EnterConfigurationMode, void *unit)
LSIM_LACKS("structural parameters", fmi3ExitConfigurationMode, void *unit)
LSIM_LACKS("discrete states on show", fmi3EvaluateDiscreteStates, void *unit)
LSIM_LACKS("model exchange", fmi3EnterContinuousTimeMode, void *unit)
LSIM_LACKS("model exchange", fmi3CompletedIntegratorStep, void *unit, bool f, bool *e, bool *t)
LSIM_LACKS("model exchange", fmi3SetTime, void *unit, double t)
LSIM_LACKS("model exchange", fmi3SetContinuousStates, void *unit, const double *v, size_t n)
LSIM_LACKS("model exchange", fmi3GetContinuousStates, void *unit, double *v, size_t n)
LSIM_LACKS("model exchange", fmi3GetContinuousStateDerivatives, void *unit, double *v, size_t n)
LSIM_LACKS("model exchange", fmi3GetNominalsOfContinuousStates, void *unit, double *v, size_t n)
LSIM_LACKS("model exchange", fmi3GetEventIndicators, void *unit, double *v, size_t n)
LSIM_LACKS("model exchange", fmi3GetNumberOfEventIndicators, void *unit, size_t *n)
LSIM_LACKS("model exchange", fmi3GetNumberOfContinuousStates, void *unit, size_t *n)
LSIM_LACKS("scheduled execution", fmi3ActivateModelPartition, void *unit, uint32_t r, double t)
