/* A unit's own time steps, which are independent of the master's.

   While the inputs hold, a step may pass the communication point, and the outputs are interpolated.
   When an input changes, the state is interpolated back to that time. Energies and the integrals of
   heat are interpolated alike, so the balance holds throughout. */
#include <math.h>
#include <string.h>

#include "laws.h"
#include "step.h"
#include "unit.h"

/* The usual controller: a factor of safety, and bounds on the change. BDF2 is stable up to a ratio
   of 1 + sqrt(2) between steps. */
#define SAFETY 0.9
#define LEAST_RATIO 0.1
#define GREATEST_RATIO 2.0
#define STABLE_RATIO 2.4
#define ACCEPTED_ERROR 1.5 /* a step up to so many times too long is not worth taking again */
#define FAILED_ERROR 4.0   /* what a step that did not converge counts as */
#define MOST_ATTEMPTS 60
/* An input that changes by more has jumped, and the past no longer predicts the next step. */
#define JUMP_KELVIN 1.0
#define JUMP_SHARE 0.2
#define SAME_TIME 1e-13 /* relative */

/* It holds no pointer, so that a copy of its bytes is a saved state. */
typedef struct {
    double time, before_time, last_time;
    double masters_time;         /* in model exchange */
    double length, first_length; /* for the next step, and for the first after a jump */
    double stop_time;            /* of the experiment */
    int initialised, has_past, outputs_known;
    double numbers[];
} Run;

typedef struct {
    double *variables; /* by value reference */
    double *sampled;   /* in model exchange, the input variables at the last event */
    double *inputs, *applied, *before, *last, *before_outputs, *last_outputs;
} Arrays;

static Arrays arrays_of(const Unit *unit, Run *run)
{
    Arrays a = {.variables = run->numbers};
    a.sampled = a.variables + PARAMETERS + unit->input_count + unit->output_count;
    a.inputs = a.sampled + unit->input_count;
    a.applied = a.inputs + store_input_size(&unit->store);
    a.before = a.applied + store_input_size(&unit->store);
    a.last = a.before + store_state_size(&unit->store);
    a.before_outputs = a.last + store_state_size(&unit->store);
    a.last_outputs = a.before_outputs + unit->output_count;
    return a;
}

static size_t run_bytes(const Unit *unit)
{
    size_t twice = store_input_size(&unit->store) + store_state_size(&unit->store);
    size_t numbers = PARAMETERS + 2 * unit->input_count + 3 * unit->output_count + 2 * twice;
    return sizeof(Run) + numbers * sizeof(double);
}

static void read_outputs(const Unit *unit, const double *state, double *values)
{
    for (int i = 0; i < unit->output_count; i++) {
        const Output *output = unit->outputs + i;
        double value = output->is_largest ? -HUGE_VAL : output->offset;
        for (int k = 0; k < output->length; k++) {
            double term = output->weight[k] * state[output->place[k]];
            value = output->is_largest ? most(value, term) : value + term;
        }
        values[i] = least(most(value, output->least), output->greatest);
    }
}

/* Sets the store to its parameters, and keeps the variables that have been set. */
static void run_start(const Unit *unit, Run *run)
{
    Arrays a = arrays_of(unit, run);
    const Store *store = &unit->store;
    store_start(store, a.variables[INITIAL_TEMPERATURE], a.variables[INITIAL_FRACTION], a.last);
    memcpy(a.before, a.last, store_state_size(store) * sizeof(double));
    for (int k = 0; k < store_input_size(store); k++)
        a.inputs[k] = a.applied[k] = unit->fixed_inputs[k];
    read_outputs(unit, a.last, a.variables + PARAMETERS + unit->input_count);
    run->masters_time = run->before_time = run->last_time = run->time;
    run->length = run->first_length = unit->longest_step;
    run->has_past = run->outputs_known = 0;
}

static void run_reset(const Unit *unit, Run *run)
{
    double *variables = run->numbers;
    run->time = run->initialised = 0;
    run->stop_time = HUGE_VAL;
    variables[INITIAL_TEMPERATURE] = unit->initial_temperature;
    variables[INITIAL_FRACTION] = unit->initial_fraction;
    variables[SAMPLE_INTERVAL] = unit->sample_interval;
    for (int k = 0; k < unit->input_count; k++)
        arrays_of(unit, run).sampled[k] = variables[PARAMETERS + k] = unit->inputs[k].start;
    run_start(unit, run);
}

typedef enum { SAME, DRIFT, NEW_HEAT, JUMP } Change;

static Change change_of(double old, double now, int is_temperature, int is_heat)
{
    if (old == now) return SAME;
    double limit = is_temperature ? JUMP_KELVIN : JUMP_SHARE * least(fabs(old), fabs(now));
    return fabs(now - old) > limit ? JUMP : is_heat ? NEW_HEAT : DRIFT;
}

/* Takes the variables as the store's inputs, and says how these have changed. */
static Change take_inputs(const Unit *unit, const Arrays *a)
{
    const Store *store = &unit->store;
    for (int k = 0; k < unit->input_count; k++) {
        double value = a->variables[PARAMETERS + k], *place = a->inputs + unit->inputs[k].place;
        *place = unit->inputs[k].is_flow ? fabs(value) : value;
        /* A stream that has stopped keeps its outlet at the end where it last was. */
        if (unit->inputs[k].is_flow && value != 0) place[REVERSED - MASS_FLOW] = value < 0;
    }
    Change worst = SAME;
    for (int k = 0, walls = WALL_INPUTS * store->wall_count; k < store_input_size(store); k++) {
        int kind = k < walls ? k % WALL_INPUTS : (k - walls) % CIRCUIT_INPUTS;
        int is_inlet = k >= walls && kind == INLET;
        if (is_inlet && a->inputs[k - INLET + MASS_FLOW] == 0) continue;
        Change change = change_of(a->applied[k], a->inputs[k], is_inlet || (k < walls && kind == AMBIENT),
                                  k < walls && (kind == HEAT_FLUX || kind == POWER));
        if (change > worst) worst = change;
        a->applied[k] = a->inputs[k];
    }
    return worst;
}

static double share_of_step(const Run *run)
{
    return least((run->time - run->before_time) / (run->last_time - run->before_time), 1);
}

static void forget_the_past(Run *run)
{
    run->has_past = 0;
    run->length = least(run->length, run->first_length);
}

/* One step. After a `change` it goes no further than `stop`. Returns whether it succeeded. */
static int run_step(const Unit *unit, Run *run, double stop, Change change, int lands, double *scratch)
{
    Arrays a = arrays_of(unit, run);
    size_t size = store_state_size(&unit->store);
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        double wanted = least(run->length, unit->longest_step), left = stop - run->last_time;
        double length = !lands || 2 * wanted <= left ? wanted : wanted < left ? left / 2 : left;
        if (run->last_time + length == run->last_time) return 0;
        double ratio = run->has_past ? length / (run->last_time - run->before_time) : 0;
        /* BDF2 would smear a new power over two steps, and its integral would not be exact. */
        int order = change == NEW_HEAT || ratio > STABLE_RATIO ? 1 : 2;
        double error_ratio = store_step(&unit->store, a.applied, a.before, a.last, length, ratio,
                                        order, scratch, scratch + size);
        if (!(error_ratio >= 0)) error_ratio = FAILED_ERROR;
        double next = length * most(SAFETY / most(error_ratio, 1e-9), LEAST_RATIO);
        run->length = least(next, most(GREATEST_RATIO * length, length < wanted ? wanted : 0));
        if (error_ratio <= ACCEPTED_ERROR) {
            if (!run->has_past) {
                run->first_length = run->length;
                /* The walls do not yet judge the second step, so it must not leap. */
                run->length = least(run->length, GREATEST_RATIO * length);
            }
            memcpy(a.before, a.last, size * sizeof(double));
            memcpy(a.last, scratch, size * sizeof(double));
            run->before_time = run->last_time;
            run->last_time = length == left ? stop : run->last_time + length;
            run->has_past = 1;
            run->outputs_known = 0;
            return 1;
        }
        /* A small change can be a jump too, where nothing stores heat. */
        if (change != SAME && attempt > 0) forget_the_past(run);
    }
    return 0;
}

/* Goes on to `stop`, with the inputs held. `scratch` holds a state and the work of a step. */
static int run_until(const Unit *unit, Run *run, double stop, double *scratch)
{
    Arrays a = arrays_of(unit, run);
    Change change = take_inputs(unit, &a);
    if (change != SAME && run->last_time > run->time) {
        double share = share_of_step(run), steps = extras(&unit->store, a.last)[STEPS_SINCE_JUMP];
        for (int k = 0, size = store_state_size(&unit->store); k < size; k++)
            a.last[k] = a.before[k] + share * (a.last[k] - a.before[k]);
        extras(&unit->store, a.last)[STEPS_SINCE_JUMP] = steps;
        run->last_time = run->time;
        run->outputs_known = 0;
    }
    if (change == JUMP) forget_the_past(run);
    /* Outputs from before a change must not be interpolated, and more changes are likely. */
    int lands = change != SAME || !run->has_past;
    for (; stop - run->last_time > SAME_TIME * fabs(stop); change = SAME)
        if (!run_step(unit, run, stop, change, lands, scratch)) return 0;
    run->time = stop;
    if (!run->has_past) return 1;
    if (!run->outputs_known) {
        read_outputs(unit, a.before, a.before_outputs);
        read_outputs(unit, a.last, a.last_outputs);
        run->outputs_known = 1;
    }
    double rest = 1 - share_of_step(run), *outputs = a.variables + PARAMETERS + unit->input_count;
    for (int i = 0; i < unit->output_count; i++)
        outputs[i] = a.last_outputs[i] + rest * (a.before_outputs[i] - a.last_outputs[i]);
    return 1;
}
