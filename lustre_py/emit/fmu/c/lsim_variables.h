/* The table of an FMU's variables, in which a value reference is an index. */

#include <math.h>
#include <stdint.h>

typedef union {
  double real;
  int64_t integer; /* also a Boolean or a member of an enum */
  uint64_t natural;
} lsim_value;

typedef enum { lsim_independent, lsim_parameter, lsim_input, lsim_output } lsim_causality;
typedef enum { lsim_real, lsim_single, lsim_integer, lsim_natural } lsim_kind;

typedef struct {
  const char *name;
  const char *type; /* as the names of FMI's getters and setters have it */
  lsim_causality causality;
  lsim_kind kind;
  lsim_value start, low, high; /* a real has no limits */
} lsim_variable;
