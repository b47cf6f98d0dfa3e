/* One time step of a store, by the enthalpy method with lumped mass, BDF2 and Newton's method.

       leading (E - base) + the heat rates that leave = 0

   at each unknown. Nothing here knows a material or a shape: masses, conductances and the walls'
   factors are those that the finite element forms gave. A PCM's unknown is its scaled enthalpy,
   T + f L/c, which is called `scaled` here. */
#include "store.h"

#include "elimination.h"
#include "laws.h"
#include "step.h"
#include "streams.h"

#define MOST_ITERATIONS 25
/* So many may leave the slow edges out of the Jacobian. */
#define QUICK_ITERATIONS 5
/* Newton's method ends when the heat that is amiss would warm no unknown by more than this share
   of `temperature_tolerance`. */
#define AMISS 0.25
/* K. An iteration that moves nothing more has met rounding. */
#define NO_MOVE 1e-8
/* After a jump there is no slope to go by, so the whole change is judged, but less strictly. */
#define FIRST_STEP_SLACK 4
/* A running stream's outlet is judged most strictly. A wall, or a stream at rest, gets this. */
#define WALL_SLACK 4

#define LEAST_SUPERHEAT 0.5
#define USUAL_SUPERHEAT 10

enum { ARRAYS_BY_UNKNOWN = 11 };

int store_input_size(const Store *store)
{
    return WALL_INPUTS * store->wall_count + CIRCUIT_INPUTS * store->circuit_count;
}

int store_state_size(const Store *store)
{
    return FIELDS * store->size + PORT_VALUES * store->ports + EXTRAS;
}

int store_work_size(const Store *store)
{
    int fill = store->whole.fill > store->quick.fill ? store->whole.fill : store->quick.fill;
    return ARRAYS_BY_UNKNOWN * store->size + 2 * store->edges.length + store->melt_count
           + store->entries + fill + 1;
}

static double pcm_enthalpy(const Curve *curve, double temperature, double fraction, double melt)
{
    return curve->c_solid * temperature + curve->latent_heat * fraction
           + (curve->c_liquid - curve->c_solid) * melt;
}

void store_start(const Store *store, double temperature, double fraction, double *state)
{
    int n = store->size;
    memset(state, 0, store_state_size(store) * sizeof *state);
    double *energy = state + ENERGY * n;
    for (int i = 0; i < n; i++) state[SCALED * n + i] = state[TEMPERATURE * n + i] = temperature;
    for (int i = 0; i < store->solids; i++) {
        energy[i] = store->capacity[i] * temperature;
        if (store->curve_of[i] >= 0) {
            const Curve *curve = store->curves + store->curve_of[i];
            const Transition *freezing = curve->freezing.length ? &curve->freezing : &curve->melting;
            double foot = melt_potential(&curve->melting, nextafter(temperature, -HUGE_VAL)).slope;
            double f = most(foot, least(fraction, melt_potential(freezing, temperature).slope));
            double melt = melt_potential(&curve->melting, temperature).value;
            state[FRACTION * n + i] = f;
            state[SCALED * n + i] += curve->latent_rise * f;
            energy[i] += store->pcm_mass[i] * pcm_enthalpy(curve, temperature, f, melt);
        }
        extras(store, state)[ENERGY_AT_START] += energy[i];
    }
    for (const Circuit *c = store->circuits; c < store->circuits + store->circuit_count; c++) {
        double held = fluid_energy(&c->fluid, c->fluid.held, temperature).value;
        for (int k = 0; k < c->stations; k++) energy[c->first + k] = c->volume[k] * held;
    }
    for (int port = 0; port < store->ports; port++) {
        double *values = port_values(store, state, port);
        values[WALL_TEMPERATURE] = values[INLET_TEMPERATURE] = temperature;
        values[OUTLET_TEMPERATURE] = temperature;
    }
}

/* All that follows from each unknown's own scaled enthalpy. */
static void apply_laws(Step *s)
{
    const Store *store = s->store;
    const double *previous = s->last + FRACTION * store->size;
    for (int i = 0; i < store->solids; i++) {
        double capacity = store->capacity[i];
        if (store->curve_of[i] < 0) {
            s->temperature[i] = s->scaled[i];
            s->energy[i] = capacity * s->scaled[i];
            continue;
        }
        const Curve *curve = store->curves + store->curve_of[i];
        Phase phase = phase_at(curve, s->scaled[i], previous[i]);
        Sloped melt = melt_potential(&curve->melting, phase.temperature);
        double t = phase.temperature, mass = store->pcm_mass[i];
        double specific_heat = curve->c_solid + (curve->c_liquid - curve->c_solid) * melt.slope;
        s->temperature[i] = t;
        s->fraction[i] = phase.fraction;
        s->slope[i] = phase.slope;
        s->melt[i] = melt.value;
        s->melt_slope[i] = melt.slope * phase.slope;
        s->energy[i] = capacity * t + mass * pcm_enthalpy(curve, t, phase.fraction, melt.value);
        s->sensible[i] = capacity + mass * specific_heat;
        s->storage[i] = s->sensible[i] * phase.slope
                        + mass * curve->latent_heat / curve->latent_rise * (1 - phase.slope);
    }
    for (int i = 0; store->edges.by_kelvin4 && i < store->solids; i++) {
        Sloped emitted = kelvin4(s->temperature[i]);
        s->kelvin4[i] = emitted.value;
        s->kelvin4_slope[i] = emitted.slope * s->slope[i];
    }
    for (const Circuit *c = store->circuits; c < store->circuits + store->circuit_count; c++)
        for (int k = 0, i = c->first; k < c->stations; k++, i++) {
            Sloped held = fluid_energy(&c->fluid, c->fluid.held, s->scaled[i]);
            s->temperature[i] = s->scaled[i];
            s->energy[i] = c->volume[k] * held.value;
            s->sensible[i] = s->storage[i] = c->volume[k] * held.slope;
        }
}

/* The gains follow the last superheat and the expected melt, and then hold for the step. */
static void stir(Step *s)
{
    const Store *store = s->store;
    const double *t = s->last + TEMPERATURE * store->size;
    for (int m = 0; m < store->melt_count; m++) {
        const Melt *melt = store->melts + m;
        const Transition *melting = &store->curves[store->curve_of[melt->unknown[0]]].melting;
        double f = 0, superheat = LEAST_SUPERHEAT;
        for (int k = 0; k < melt->length; k++) {
            f += melt->weight[k] * s->fraction[melt->unknown[k]];
            superheat = most(superheat, t[melt->unknown[k]] - melting->temperature[0]);
        }
        s->gain[m] = melt->factor * pow(superheat / USUAL_SUPERHEAT, melt->superheat_power)
                     * pow(f, melt->fraction_power) * exp(-melt->fading * f);
    }
    const Edges *edges = &store->edges;
    for (int e = 0; e < edges->length; e++)
        s->by_melt[e] = edges->by_melt[e] + edges->stirred[e] * s->gain[edges->melt[e]];
}

/* Walls and streams, which are few, also add to the Jacobian. */
static void assemble_residual(Step *s)
{
    const Store *store = s->store;
    const Edges edges = store->edges;
    const double *t = s->temperature, *melt = s->melt, *conductance = s->conductance;
    double *__restrict residual = s->residual, *__restrict diagonal = s->jacobian, leading = s->leading;
    for (int i = 0; i < store->size; i++) {
        residual[i] = leading * (s->energy[i] - s->base[i]);
        diagonal[i] = leading * s->storage[i];
    }
    for (int e = 0; e < edges.length; e++) {
        int a = edges.tail[e], b = edges.head[e];
        double rate = conductance[e] * (t[a] - t[b]);
        if (edges.by_melt) rate += s->by_melt[e] * (melt[a] - melt[b]);
        if (edges.by_kelvin4) rate += edges.by_kelvin4[e] * (s->kelvin4[a] - s->kelvin4[b]);
        residual[a] += rate;
        residual[b] -= rate;
    }
    for (int w = 0; w < store->wall_count; w++)
        for (int k = 0; k < store->walls[w].length; k++) {
            int i = store->walls[w].unknown[k];
            Sloped heat = wall_heat(store->walls + w, k, s->inputs + WALL_INPUTS * w, t[i]);
            residual[i] -= heat.value;
            diagonal[i] -= heat.slope * s->slope[i];
        }
    for (int c = 0; c < store->circuit_count; c++)
        carry(s, store->circuits + c, circuit_inputs(store, s->inputs, c));
}

/* Adds the edges to the Jacobian, which is taken against the scaled enthalpies. */
static void complete_jacobian(Step *s)
{
    const Edges edges = s->store->edges;
    const double *slope = s->slope, *melt_slope = s->melt_slope, *conductance = s->conductance;
    double *__restrict diagonal = s->jacobian, *__restrict couplings = diagonal + s->store->size;
    for (int e = 0; e < edges.length; e++) {
        int a = edges.tail[e], b = edges.head[e];
        double by_tail = conductance[e] * slope[a], by_head = conductance[e] * slope[b];
        if (edges.by_melt) {
            by_tail += s->by_melt[e] * melt_slope[a];
            by_head += s->by_melt[e] * melt_slope[b];
        }
        if (edges.by_kelvin4) {
            by_tail += edges.by_kelvin4[e] * s->kelvin4_slope[a];
            by_head += edges.by_kelvin4[e] * s->kelvin4_slope[b];
        }
        diagonal[a] += by_tail;
        diagonal[b] += by_head;
        couplings[2 * e] = -by_head;
        couplings[2 * e + 1] = -by_tail;
    }
}

static int balanced(const Step *s)
{
    double per_capacity = AMISS * s->store->temperature_tolerance * s->leading;
    for (int i = 0; i < s->store->size; i++) {
        /* A station that holds no fluid cannot keep what is amiss for the next step. */
        double allowed = s->sensible[i] > 0 ? per_capacity * s->sensible[i] : NO_MOVE * s->jacobian[i];
        if (!(fabs(s->residual[i]) <= allowed)) return 0;
    }
    return 1;
}

/* Returns the number of iterations, or 0 if they did not converge. */
static int newton(Step *s, int may_be_quick)
{
    const Store *store = s->store;
    int moved = 1;
    for (int iteration = 0;; iteration++) {
        assemble_residual(s);
        if (iteration && (!moved || balanced(s))) return iteration;
        if (iteration == MOST_ITERATIONS) return 0;
        complete_jacobian(s);
        int quick = may_be_quick && iteration < QUICK_ITERATIONS, finite = 1;
        solve_linear(store, quick ? &store->quick : &store->whole, s->jacobian, s->factors, s->row,
                     s->residual);
        moved = 0;
        for (int i = 0; i < store->size; i++) {
            s->scaled[i] -= s->residual[i];
            moved |= fabs(s->residual[i]) > NO_MOVE;
            finite &= fabs(s->scaled[i]) < HUGE_VAL;
        }
        if (!finite) return 0;
        apply_laws(s);
    }
}

static void report_wall(const Step *s, const Wall *wall, const double *inputs, double *values)
{
    values[HEAT_RATE] = values[WALL_TEMPERATURE] = values[OVER_KELVIN] = 0;
    for (int k = 0; k < wall->length; k++) {
        double inside = s->temperature[wall->unknown[k]];
        double heat = wall_heat(wall, k, inputs, inside).value;
        double surface = inside + wall->resistance[k] * heat / (wall->share[k] * wall->total_area);
        values[HEAT_RATE] += heat;
        values[WALL_TEMPERATURE] += surface * wall->share[k];
        values[OVER_KELVIN] += wall->share[k] / (surface + KELVIN);
    }
    values[CARRIED_RATE] = values[HEAT_RATE];
}

/* How far the step ended from the straight line through the two states before it. That gap grows
   as the square of the step. What can jump with the inputs is left out until it has a past. */
static double error_ratio(const Store *store, const double *inputs, const double *before,
                          const double *last, const double *next, double ratio)
{
#define GAP(k) fabs(next[k] - last[k] - ratio * (last[k] - before[k]))
    int n = store->size, settled = extras(store, next)[STEPS_SINCE_JUMP] > 2;
    double warming = 0, melting = 0, outlet = 0;
    for (int i = 0; i < store->solids; i++) {
        warming += store->volume_weight[i] * GAP(TEMPERATURE * n + i);
        melting += store->melt_weight[i] * GAP(FRACTION * n + i);
    }
    for (int c = 0; c < store->circuit_count; c++) {
        const Circuit *circuit = store->circuits + c;
        const double *own = circuit_inputs(store, inputs, c);
        double slack = own[MASS_FLOW] > 0 ? 1 : WALL_SLACK, along = 0;
        for (int k = 0; k < circuit->stations; k++)
            if (settled || circuit->volume[k] > 0) along += GAP(TEMPERATURE * n + circuit->first + k);
        /* A front on its way to the outlet must not be smeared. */
        outlet = most(outlet, along / circuit->stations / slack / (ratio > 0 ? 1 : FIRST_STEP_SLACK));
        for (int p = 0; p < circuit->pass_count; p++) {
            int end = pass_end(circuit, circuit->passes + p, flow_sign(own));
            if (settled || circuit->volume[end - circuit->first] > 0)
                outlet = most(outlet, GAP(TEMPERATURE * n + end) / slack);
        }
    }
    for (int w = 0; w < store->wall_count; w++) {
        if (!settled && !store->walls[w].is_source) continue; /* a wall's temperature may jump */
        int place = port_values(store, next, store->walls[w].port) - next + WALL_TEMPERATURE;
        outlet = most(outlet, GAP(place) / WALL_SLACK);
    }
    double worst = most(warming / store->temperature_tolerance, melting / store->fraction_tolerance);
    return sqrt(most(ratio > 0 ? worst : worst / FIRST_STEP_SLACK, outlet / store->outlet_tolerance));
#undef GAP
}

double store_step(const Store *store, const double *inputs, const double *before,
                  const double *last, double length, double ratio, int order, double *next,
                  double *work)
{
    int n = store->size;
    double r = order == 2 ? ratio : 0, memory = r * r / (1 + 2 * r);
    Step s = {.store = store, .inputs = inputs, .last = last,
              .leading = (1 + 2 * r) / (1 + r) / length,
              .scaled = next + SCALED * n, .temperature = next + TEMPERATURE * n,
              .fraction = next + FRACTION * n, .energy = next + ENERGY * n};
    double **arrays[ARRAYS_BY_UNKNOWN] = {
        &s.slope, &s.sensible, &s.storage, &s.melt, &s.melt_slope, &s.kelvin4,
        &s.kelvin4_slope, &s.base, &s.reach, &s.residual, &s.row};
    for (int k = 0; k < ARRAYS_BY_UNKNOWN; k++) *arrays[k] = work + k * n;
    s.conductance = work + ARRAYS_BY_UNKNOWN * n;
    s.by_melt = s.conductance + store->edges.length;
    s.gain = s.by_melt + store->edges.length;
    s.jacobian = s.gain + store->melt_count;
    s.factors = s.jacobian + store->entries;

    memcpy(next, last, store_state_size(store) * sizeof *next);
    for (int i = 0; i < n; i++) {
        s.scaled[i] += ratio * (s.scaled[i] - before[SCALED * n + i]);
        s.base[i] = s.energy[i] + memory * (s.energy[i] - before[ENERGY * n + i]);
        s.sensible[i] = s.storage[i] = store->capacity[i];
        s.slope[i] = 1;
    }
    apply_laws(&s);
    const Edges *edges = &store->edges;
    for (int e = 0; e < edges->length; e++)
        s.conductance[e] = edges->conductance[e] + edges->when_melted[e] * s.fraction[edges->tail[e]];
    if (store->melt_count) stir(&s);
    else s.by_melt = (double *)edges->by_melt;
    for (int c = 0; c < store->circuit_count; c++)
        prepare_circuit(&s, store->circuits + c, circuit_inputs(store, inputs, c), next);
    int iterations = newton(&s, length <= store->longest_quick_step);
    if (!iterations) return -1;

    /* Each unknown keeps exactly the heat that reached it. What its temperature does not yet show
       of that is settled in the next step, so the tolerance costs no energy. */
    for (int i = 0; i < n; i++)
        if (s.sensible[i] > 0) s.energy[i] -= s.residual[i] / s.leading;
    for (int w = 0; w < store->wall_count; w++)
        report_wall(&s, store->walls + w, inputs + WALL_INPUTS * w,
                    port_values(store, next, store->walls[w].port));
    for (int c = 0; c < store->circuit_count; c++)
        report_circuit(&s, store->circuits + c, circuit_inputs(store, inputs, c), next);
    for (int port = 0; port < store->ports; port++) {
        double *values = port_values(store, next, port), *past = port_values(store, before, port);
        values[HEAT] += memory * (values[HEAT] - past[HEAT]) + values[HEAT_RATE] / s.leading;
        values[CARRIED] += memory * (values[CARRIED] - past[CARRIED]) + values[CARRIED_RATE] / s.leading;
    }
    double *counts = extras(store, next);
    counts[STEPS_SINCE_JUMP] = ratio > 0 ? counts[STEPS_SINCE_JUMP] + 1 : 1;
    counts[ITERATIONS] += iterations;
    return error_ratio(store, inputs, before, last, next, ratio);
}
