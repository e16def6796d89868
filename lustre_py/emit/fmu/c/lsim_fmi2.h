/* The entry points of FMI 2, in plain C types. The importer's header, where there is one, checks and renames them. */

#ifdef LSIM_NO_FMI_HEADERS
typedef int fmi2Status, fmi2Type, fmi2StatusKind;
typedef struct {
  void (*logger)(void);
  void (*unused[3])(void);
  void *componentEnvironment;
} fmi2CallbackFunctions;
#pragma GCC visibility push(default)
#else
#include "fmi2Functions.h"
#endif
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define LSIM_CO_SIMULATION 1
#define LSIM_DISCARD 2
#define LSIM_LAST_TIME 2
#define LSIM_RETURN(result) return (fmi2Status)(result)

/* The logger reads its message as a format, in which # also starts a reference to a variable. */
static void lsim_log(const lsim_unit *unit, lsim_result result, const char *category, const char *message) {
  typedef void (*logger)(void *, const char *, fmi2Status, const char *, const char *, ...);
  char format[2 * LSIM_MESSAGE], *end = format;
  for (; *message; *end++ = *message++) {
    if (*message == '%' || *message == '#') *end++ = *message;
  }
  *end = 0;
  ((logger)unit->logger)(unit->environment, unit->name, (fmi2Status)result, category, format);
}

const char *fmi2GetTypesPlatform(void) { return "default"; }
const char *fmi2GetVersion(void) { return "2.0"; }

/* Warnings and errors are all that is logged, and they always are. */
fmi2Status fmi2SetDebugLogging(void *unit, int is_on, size_t count, const char *const *categories) {
  LSIM_RETURN(lsim_fine);
}

void *fmi2Instantiate(const char *name, fmi2Type type, const char *token, const char *resources,
                      const fmi2CallbackFunctions *calls, int is_visible, int logs) {
  return lsim_create(name, token, type == LSIM_CO_SIMULATION, calls ? (void (*)(void))calls->logger : NULL,
                     calls ? calls->componentEnvironment : NULL);
}

void fmi2FreeInstance(void *unit) { lsim_free(unit); }

fmi2Status fmi2SetupExperiment(void *unit, int has_tolerance, double tolerance, double start, int stops, double stop) {
  LSIM_RETURN(lsim_start_at(unit, start));
}

fmi2Status fmi2EnterInitializationMode(void *unit) {
  LSIM_RETURN(lsim_move(unit, lsim_new, lsim_starting, "initialise"));
}

fmi2Status fmi2ExitInitializationMode(void *unit) {
  LSIM_RETURN(lsim_move(unit, lsim_starting, lsim_running, "end initialisation"));
}

fmi2Status fmi2DoStep(void *unit, double from, double size, int is_final) {
  LSIM_RETURN(lsim_advance(unit, from, size));
}

fmi2Status fmi2Terminate(void *unit) {
  LSIM_RETURN(lsim_move(unit, lsim_running | lsim_ended, lsim_ended, "terminate"));
}

fmi2Status fmi2Reset(void *unit) { LSIM_RETURN(lsim_renew(unit)); }

#define LSIM_ACCESS(getter, setter, name, type, member, is_narrow, given)                                              \
  fmi2Status getter(void *unit, const unsigned *references, size_t count, type *values) {                              \
    lsim_value value;                                                                                                  \
    size_t n;                                                                                                          \
    for (n = 0; n < count; n++) {                                                                                      \
      if (!unit || !lsim_get(unit, references[n], name, is_narrow, &value)) LSIM_RETURN(lsim_error);                   \
      values[n] = (type)value.member;                                                                                  \
    }                                                                                                                  \
    LSIM_RETURN(lsim_fine);                                                                                            \
  }                                                                                                                    \
  fmi2Status setter(void *unit, const unsigned *references, size_t count, const type *values) {                        \
    lsim_value value;                                                                                                  \
    size_t n;                                                                                                          \
    lsim_look_ahead(unit);                                                                                             \
    for (n = 0; n < count; n++) {                                                                                      \
      value.member = given;                                                                                            \
      if (!lsim_set(unit, references[n], name, true, value)) LSIM_RETURN(lsim_error);                                  \
    }                                                                                                                  \
    LSIM_RETURN(lsim_fine);                                                                                            \
  }

LSIM_ACCESS(fmi2GetReal, fmi2SetReal, "Real", double, real, false, values[n])
LSIM_ACCESS(fmi2GetInteger, fmi2SetInteger, "Integer", int, integer, true, values[n])
LSIM_ACCESS(fmi2GetBoolean, fmi2SetBoolean, "Boolean", int, integer, false, values[n] != 0)

fmi2Status fmi2GetFMUstate(void *unit, void **state) { LSIM_RETURN(lsim_save(unit, state)); }
fmi2Status fmi2SetFMUstate(void *unit, void *state) { LSIM_RETURN(lsim_restore(unit, state)); }
fmi2Status fmi2FreeFMUstate(void *unit, void **state) { LSIM_RETURN(lsim_forget(state)); }

fmi2Status fmi2SerializedFMUstateSize(void *unit, void *state, size_t *size) {
  LSIM_RETURN(lsim_measure(unit, state, size));
}

fmi2Status fmi2SerializeFMUstate(void *unit, void *state, char *bytes, size_t size) {
  LSIM_RETURN(lsim_serialise(unit, state, (unsigned char *)bytes, size));
}

fmi2Status fmi2DeSerializeFMUstate(void *unit, const char *bytes, size_t size, void **state) {
  LSIM_RETURN(lsim_deserialise(unit, (const unsigned char *)bytes, size, state));
}

fmi2Status fmi2GetRealStatus(void *unit, fmi2StatusKind kind, double *value) {
  if (!unit || kind != LSIM_LAST_TIME) LSIM_RETURN(LSIM_DISCARD);
  *value = ((lsim_unit *)unit)->now.values[0].real;
  LSIM_RETURN(lsim_fine);
}

/* The others are for steps that are left pending or discarded, and none is. */
fmi2Status fmi2GetStatus(void *unit, fmi2StatusKind kind, fmi2Status *value) { LSIM_RETURN(LSIM_DISCARD); }
fmi2Status fmi2GetIntegerStatus(void *unit, fmi2StatusKind kind, int *value) { LSIM_RETURN(LSIM_DISCARD); }
fmi2Status fmi2GetBooleanStatus(void *unit, fmi2StatusKind kind, int *value) { LSIM_RETURN(LSIM_DISCARD); }
fmi2Status fmi2GetStringStatus(void *unit, fmi2StatusKind kind, const char **value) { LSIM_RETURN(LSIM_DISCARD); }

/* An FMU has to export these, even where its description rules them out. */
#define LSIM_LACKS(what, function, ...)                                                                                \
  fmi2Status function(void *unit, __VA_ARGS__) { LSIM_RETURN(n ? lsim_lacks(unit, what) : lsim_fine); }

LSIM_LACKS("strings", fmi2GetString, const unsigned *r, size_t n, const char **v)
LSIM_LACKS("strings", fmi2SetString, const unsigned *r, size_t n, const char *const *v)
LSIM_LACKS("derivatives", fmi2SetRealInputDerivatives, const unsigned *r, size_t n, const int *o, const double *v)
LSIM_LACKS("derivatives", fmi2GetRealOutputDerivatives, const unsigned *r, size_t n, const int *o, double *v)
LSIM_LACKS("derivatives", fmi2GetDirectionalDerivative, const unsigned *r, size_t n, const unsigned *k, size_t m,
           const double *s, double *v)
fmi2Status fmi2CancelStep(void *unit) { LSIM_RETURN(lsim_lacks(unit, "pending steps")); }
