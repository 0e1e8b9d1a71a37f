"""Each family takes a random generator and a rough number of variables. Costs are written as for a minimisation."""

import math

import numpy as np

from textbook.builder import INF, Builder, log_uniform, ring_with_chords


def power_flow(rng, size):
    """DC, with shed load. Half of the grids have no reference bus."""
    m, hours = Builder(), int(rng.choice([1, 1, 3]))
    buses = max(size // (4 * hours), 8)
    (tails, heads), plants = ring_with_chords(rng, buses, buses // 2), buses // 3
    susceptance = 100 / log_uniform(rng, rng.choice([1e-4, 1e-2]), 0.3, tails.size).round(5)
    limit = rng.choice([60, 150, 400], tails.size)
    angle, flow = m.free((hours, buses)), m.variables((hours, tails.size), 0, -limit, limit)
    output = m.variables((hours, plants), rng.choice([0, 12, 25, 40, 90], plants), 0, rng.integers(50, 300, plants))
    load = (rng.uniform(0, 60, buses) * rng.uniform(0.7, 1, (hours, 1))).round(1)
    balance = m.rows(load.shape, (1, m.variables(load.shape, 1e3)), equal=load)
    m.add(balance[:, rng.integers(0, buses, plants)], 1, output)
    m.add(balance[:, tails], -1, flow)
    m.add(balance[:, heads], 1, flow)
    m.rows(flow.shape, (1, flow), (-susceptance, angle[:, tails]), (susceptance, angle[:, heads]), equal=0)
    if rng.random() < 0.5:
        m.rows(hours, (1, angle[:, 0]), equal=0)
    return m.program()


def storage(rng, size):
    """Capacity expansion with wind, sun, gas and a battery whose charge is cyclic."""
    m, hours = Builder(), max(size // 7, 12)
    day = np.sin(np.arange(hours) * np.pi / 12)
    available = np.column_stack([rng.beta(2, 3, hours), np.maximum(day, 0), np.ones(hours)]).round(4)
    capacity, energy = m.variables(3, rng.uniform(2, 15, 3) * hours), m.variables(1, rng.uniform(0, 2) * hours)
    output, shed = m.variables((hours, 3), [0, 0, rng.integers(40, 120)]), m.variables(hours, rng.choice([3e3, 1e6]))
    level, charge, discharge = m.variables((3, hours))
    demand = (rng.choice([1, 1e3]) * (50 + 15 * day + rng.normal(0, 4, hours))).round(1)
    m.rows(hours, (1, output), (1, shed), (1, discharge), (-1, charge), equal=demand)
    m.rows((hours, 3), (1, output), (-available, capacity), upper=0)
    m.rows(hours, (1, level), (-0.999, np.roll(level, 1)), (-0.95, charge), (1 / 0.95, discharge), equal=0)
    for use, share in ((level, 1), (charge, 0.25), (discharge, 0.25)):
        m.rows(hours, (1, use), (-share, energy), upper=0)
    return m.program()


def hydro_cascade(rng, size):
    """Flows are per second and levels per hour. The only cost may be a framework's penalty on unserved load."""
    m, dams = Builder(), int(rng.integers(2, 6))
    hours, penalty = max(size // (3 * dams + 2), 8), rng.choice([1e4, 99_999_999, 36_499_999_635])
    level, spill = m.variables((2, hours, dams))
    turbine = m.variables((hours, dams), rng.choice([0, 0, 1e3]) * rng.random(dams))
    short, over = m.variables((2, hours), penalty)
    load = rng.uniform(60, 110, hours).round(1) * dams / 4
    m.rows(hours, ([10320 + 1500 * np.arange(dams)], turbine), (1, short), (-1, over), equal=load)
    inflow = np.append(10.8, np.full(dams - 1, 0.36))
    water = m.rows(level.shape, (1, level), (-1, np.roll(level, 1, 0)), equal=inflow)
    ramp = m.rows(hours, upper=0.002)
    for release in (turbine, spill):
        m.add(water, 3600, release)
        m.add(water[:, 1:], -3600, np.roll(release, 2, 0)[:, :-1])
        m.add(ramp, 1, release[:, 0])
        m.add(ramp, -1, np.roll(release[:, 0], -1))
    return m.program()


def markov_decisions(rng, size):
    """Discounted or with average reward, in the values or in the occupation measures."""
    m, actions, in_values = Builder(), 4, rng.random() < 0.4
    states = max(size // (3 if in_values else actions), 10)
    discount, reward = rng.choice([0.9, 0.99, 0.9999, 1.0]), rng.uniform(0, 10, (states, actions)).round(2)
    successors = (np.arange(states)[:, None, None] + rng.integers(-8, 9, (states, actions, 3))) % states
    successors[:, 0, 0] = np.roll(np.arange(states), -1)
    chance = rng.dirichlet(np.ones(3), (states, actions))
    if in_values:
        value = m.free(states, (discount < 1) / states)
        rows = m.rows(reward.shape, (1, value[:, None]), (-discount * chance, value[successors]), lower=reward)
        if discount == 1:
            m.add(rows, 1, m.free(1, 1.0))
        return m.program()
    visits = m.variables(reward.shape, -reward)
    m.add(m.rows(states, (1, visits), equal=(discount < 1) / states)[successors], -discount * chance, visits[..., None])
    if discount == 1:
        m.rows((), (1, visits), equal=1)
    return m.program(maximize=True)


def queue(rng, size):
    """The least average cost with four service rates. The stationary probabilities fall geometrically."""
    m, states, arrivals = Builder(), size // 4, rng.uniform(0.1, 0.39)
    rates, length = np.array([0.2, 0.35, 0.5, 0.6]), np.arange(states)
    share = m.variables((states, 4), length[:, None] + rng.integers(10, 200) * rates**3)
    balance = m.rows(states, ([arrivals + rates], share), equal=0)
    m.add(balance[np.minimum(length + 1, states - 1), None], -arrivals, share)
    m.add(balance[np.maximum(length - 1, 0), None], -rates, share)
    m.rows((), (1, share), equal=1)
    return m.program()


def metabolism(rng, size):
    """Flux balance with cofactors, and a biomass reaction that needs traces. Some ask for a least flux instead."""
    m, count = Builder(), int(0.6 * size)
    species, reactions = m.rows(count, equal=0), size - count // 10
    made = np.append(np.arange(1, count), rng.integers(1, count, reactions - count + 1))
    used = np.maximum(made - rng.integers(1, 20, reactions), 0)
    asks_for_flux = rng.random() < 0.5
    cost = asks_for_flux * (np.arange(reactions) == rng.integers(reactions))
    flux = m.variables(reactions, cost, -1000 * (rng.random(reactions) < 0.3), 1000)
    m.add(species[made], 1, flux)
    m.add(species[used], -1, flux)
    charged, spent = m.rows(2, equal=0)
    turnover = rng.choice([-2, -1, 0, 0, 0, 0, 1], reactions)
    m.add([[charged], [spent]], [turnover, -turnover], flux)
    m.add([species[0], charged, spent], [-1, 30, -30], m.variables(1, 0, 0, 1000))
    m.add([charged, spent], [-1, 1], m.variables(1, 0, 3.15, 1000))
    m.add(species[0], -1, m.variables(1, 0, -10, 1000))
    m.add(rng.choice(species, count // 10, replace=False), -1, m.variables(count // 10, 0, 0, 1000))
    growth = m.variables(1, -1.0 * (not asks_for_flux), 0.01 * asks_for_flux, 1000)
    m.add(rng.choice(species, 20, replace=False), -log_uniform(rng, 2e-6, 0.5, 20).round(6), growth)
    m.add([charged, spent], [-53.95, 53.95], growth)
    return m.program()


def transport(rng, size):
    """Some routes are forbidden by a high cost. Balanced totals make one row redundant."""
    m, plants = Builder(), max(int(math.sqrt(size / rng.uniform(1, 6))), 3)
    cost = rng.integers(1, 10, (plants, size // plants)) * 1.0
    cost[rng.random(cost.shape) < rng.choice([0.1, 0.3, 0.6])] = 10.0 ** rng.integers(4, 11)
    shipped, demand = m.variables(cost.shape, cost), rng.integers(10, 100, cost.shape[1])
    m.rows(demand.size, (1, shipped.T), equal=demand)
    if rng.random() < 0.5:
        m.rows(plants, (1, shipped), equal=rng.multinomial(demand.sum(), np.full(plants, 1 / plants)))
    else:
        m.rows(plants, (1, shipped), upper=np.ceil(1.2 * demand.sum() / plants))
    return m.program()


def blending(rng, size):
    """Products with limits on qualities that range from parts per million to per cent."""
    m, products = Builder(), max(int(math.sqrt(size / 4)), 2)
    materials, units = size // products, np.array([1e-6, 1e-3, 1, 100, 1e4])
    quality = rng.uniform(0.2, 2, (5, materials)).round(3) * units[:, None]
    margin = rng.uniform(60, 100, (products, 1)).round(2) - rng.uniform(30, 90, materials).round(2)
    used, limit = m.variables(margin.shape, -margin), rng.uniform(1, 1.3, (products, 5, 1)).round(2) * units[:, None]
    m.rows((products, 5), (quality - limit, used[:, None]), upper=0)
    m.rows((products, 5), (quality - 0.7 * limit, used[:, None]), lower=0)
    m.rows(materials, (1, used.T), upper=rng.integers(100, 5000, materials))
    m.rows(products, (1, used), lower=100, upper=rng.integers(1000, 50_000, products))
    return m.program(maximize=True)


def data_envelopment(rng, size):
    """The efficiency of one unit among many of very different sizes, with a tiny reward for slacks."""
    m, scale = Builder(), log_uniform(rng, 1, 1e3, size)
    inputs = (scale * rng.uniform(0.5, 2, (3, size)) * [[10], [1e4], [1e6]]).round()
    outputs = (scale * rng.uniform(0.5, 2, (2, size)) * [[100], [1e5]]).round()
    weight, efficiency, slack = m.variables(size), m.free(1, 1.0), m.variables(5, -rng.choice([0, 1e-10]))
    m.rows(3, (inputs, weight), (-inputs[:, 0], efficiency), (1, slack[:3]), equal=0)
    m.rows(2, (outputs, weight), (-1, slack[3:]), equal=outputs[:, 0])
    if rng.random() < 0.5:
        m.rows((), (1, weight), equal=1)
    return m.program()


def matrix_game(rng, size):
    """Half are symmetric, so that their value is 0."""
    m, moves = Builder(), min(size, 60 + size // 25)
    payoff = rng.integers(-5, 6, (moves, moves if rng.random() < 0.5 else size))
    payoff = payoff - payoff.T if payoff.shape[1] == moves else payoff
    mix, value = m.variables(payoff.shape[1]), m.free(1, -1.0)
    m.rows(moves, (payoff, mix), (-1, value), lower=0)
    m.rows((), (1, mix), equal=1)
    return m.program(maximize=True)


def regression(rng, size):
    """A quantile or a minimax fit, with a column of years, and a constant beside a dummy for every group."""
    m, points = Builder(), size // 2
    measures = rng.normal(size=(points, 4)) * [1, 1, 1e3, 1e-2]
    X = np.column_stack([np.ones(points), rng.integers(1990, 2025, points), np.eye(4)[np.arange(points) % 4], measures])
    y = (X @ (rng.normal(size=10) / X.std(axis=0).clip(0.01)) + rng.standard_t(2, points)).round(2)
    beta, quantile = m.free(10), rng.choice([0.5, 0.9, 0.0])
    if quantile:
        m.rows(points, (X, beta), ([[1, -1]], m.variables((points, 2), [quantile, 1 - quantile])), equal=y)
    else:
        worst = m.variables(1, 1.0)
        m.rows(points, (X, beta), (1, worst), lower=y)
        m.rows(points, (X, beta), (-1, worst), upper=y)
    return m.program()


def farmer(rng, size):
    """Two stages, with a copy of the first for each scenario. Some scenarios are most unlikely."""
    m, scenarios = Builder(), size // 12
    chance = rng.dirichlet(np.full(scenarios, rng.choice([0.5, 50])))[:, None]
    area, harvest = m.variables((scenarios, 3), chance * [150, 230, 260]), rng.uniform(0.7, 1.3, (scenarios, 3))
    bought, surplus = m.variables(area.shape, chance * [238, 210, 1e5]), m.variables(area.shape, chance * -10.0)
    sold = m.variables(area.shape, chance * [-170, -150, -36], 0, [INF, INF, 6000])
    m.rows(scenarios, (1, area), upper=500)
    m.rows(area.shape, (harvest * [2.5, 3, 20], area), (1, bought), (-1, sold), (-1, surplus), lower=[200, 240, 0])
    ties = m.rows(area.shape, (1, area), equal=0)
    m.add(ties, -1, np.roll(area, 1, 0) if rng.random() < 0.5 else m.free(3))
    return m.program()


def portfolio(rng, size):
    """The least conditional value at risk of daily returns, for a wealth of 1 or of a million."""
    m, assets, days, wealth = Builder(), 20, size - 20, rng.choice([1, 1e6])
    returns = 0.01 * (rng.standard_t(4, (days, 1)) + rng.normal(0.05, 1, (days, assets)))
    held = m.variables(assets, 0, rng.choice([0, -0.1]) * wealth, 0.3 * wealth)
    m.rows(days, (returns, held), (1, m.free(1, 1.0)), (1, m.variables(days, 20 / days)), lower=0)
    m.rows((), (1, held), equal=wealth)
    m.rows((), (returns.mean(axis=0), held), lower=returns.mean() * wealth)
    return m.program()


def commodity_flow(rng, size):
    """Commodities share capacities, and each may be dropped at a price. Cycles may cost nothing."""
    m, goods = Builder(), int(rng.integers(1, 6))
    nodes = max(size // (4 * goods), 6)
    tails, heads = ring_with_chords(rng, nodes, 3 * nodes)
    flow, dropped = m.variables((goods, tails.size), rng.integers(0, 5, tails.size)), m.variables(goods, 1e5)
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(goods)])
    supply = np.zeros((goods, nodes))
    np.put_along_axis(supply, ends, rng.integers(5, 30, (goods, 1)) * [1, -1], 1)
    balance = m.rows(supply.shape, (np.sign(supply), dropped[:, None]), equal=supply)
    m.add(balance[:, tails], 1, flow)
    m.add(balance[:, heads], -1, flow)
    m.rows(tails.size, (1, flow.T), upper=rng.integers(5, 20, tails.size))
    return m.program()


def lot_sizing(rng, size):
    """The relaxation of production planning with setups, stock, backlog and a shared machine."""
    m, periods = Builder(), int(rng.integers(6, 25))
    shape = (periods, max(size // (4 * periods), 1))
    demand = (log_uniform(rng, 10, 1e4, shape[1]) * rng.random(shape) * (rng.random(shape) < 0.8)).round()
    made, setup = m.variables(shape, rng.uniform(1, 20, shape[1])), m.variables(shape, rng.integers(100, 5000), 0, 1)
    stock, backlog = m.variables(shape, rng.uniform(0.1, 1, shape[1])), m.variables(shape, 50.0)
    balance = m.rows(shape, (1, made), (-1, stock), (1, backlog), equal=demand)
    m.add(balance[1:], 1, stock[:-1])
    m.add(balance[1:], -1, backlog[:-1])
    m.rows(shape, (1, made), (-rng.choice([demand.sum(), 1e6]), setup), upper=0)
    hours = rng.uniform(0.01, 0.5, (1, shape[1])).round(3)
    m.rows(periods, (hours, made), (8, setup), upper=np.ceil(rng.uniform(0.8, 1.3) * (hours * demand).sum() / periods))
    return m.program()


def project_crashing(rng, size):
    """Tasks can be shortened at a cost. Times are free, or count from a date in seconds since 1970."""
    m, tasks, origin = Builder(), size // 2, rng.choice([-INF, 0, 1.7e9])
    unit = 3600 if origin > 0 else 1
    duration = rng.integers(2, 40, tasks) * unit
    start, saved = m.variables(tasks, 0, origin), m.variables(tasks, rng.integers(1, 30, tasks) / unit, 0, duration / 2)
    later = np.repeat(np.arange(1, tasks), 2)
    earlier = np.maximum(later - rng.integers(1, 15, later.size), 0)
    m.rows(later.size, (1, start[later]), (-1, start[earlier]), (1, saved[earlier]), lower=duration[earlier])
    span = m.variables(1, rng.integers(20, 200) / unit)
    m.rows(tasks, (1, span), (1, start[0]), (-1, start), (1, saved), lower=duration)
    return m.program()


def truss(rng, size):
    """The least volume of bars on a grid that carries a load, in newtons and pascals. It is highly degenerate."""
    m, height = Builder(), max(int(math.sqrt(size / 32)), 2)
    places = np.argwhere(np.ones((2 * height, height)))
    offsets = places[None] - places[:, None]
    tails, heads = np.triu((abs(offsets).max(axis=2) <= 2) & (np.gcd(*offsets.T) == 1)).nonzero()
    length = np.linalg.norm(offsets[tails, heads], axis=1)
    cosines, strength = offsets[tails, heads] / length[:, None], rng.choice([1, 2.35e8])
    load = np.zeros(places.shape)
    load[rng.integers(height, len(places), 2)] = rng.normal(0, 1e4, (2, 2)).round()
    balance = m.rows(load.shape, equal=load)
    for sign, weight in ((1, 1), (-1, rng.choice([1, 3]))):
        force = m.variables(length.size, weight * length / strength)
        m.add(balance[heads], sign * cosines, force[:, None])
        m.add(balance[tails], -sign * cosines, force[:, None])
    m.add(balance[:height], 1, m.free((height, 2)))
    return m.program()


def cash_flow_matching(rng, size):
    """The cheapest bonds that cover a fund's monthly payments, with interest on what is carried over or borrowed."""
    m, months = Builder(), min(size // 4, 360)
    maturity, coupon = rng.integers(0, months, size // 2), rng.uniform(0.5, 4, size // 2).round(3)
    left = maturity - np.arange(months)[:, None]
    paid = coupon * ((left >= 0) & (left % 6 == 0)) + 100 * (left == 0)
    price = (1.003 ** -np.arange(1, months + 1) @ paid * rng.uniform(0.99, 1.01, maturity.size)).round(2)
    held, first = m.variables(maturity.size, price, 0, rng.choice([INF, 1e4])), m.variables(1, 1.0)
    carried, borrowed = m.variables(months), m.variables(months - 1)
    due = (rng.choice([1e3, 1e7]) * rng.uniform(0.5, 1.5, months)).round(2)
    balance = m.rows(months, (paid, held), (-1, carried), equal=due)
    m.add(balance, 1.001, np.append(first, carried[:-1]))
    m.add([balance[:-1], balance[1:]], [[1], [-1.01]], borrowed)
    return m.program()


def classification(rng, size):
    """A support vector machine with a penalty on the 1-norm. Features repeat, and some samples can be separated."""
    m, features = Builder(), int(rng.integers(5, 40))
    X = (rng.normal(size=(size - 2 * features, features)) * log_uniform(rng, 0.01, 1e3, features)).round(2)
    X[:, -1] = X[:, 0]
    score = X[:, :3] @ (1 / X[:, :3].std(axis=0)) + rng.choice([0, 1]) * rng.normal(size=len(X))
    label, weight = np.where(score > 0, 1, -1), m.variables((2, features), rng.choice([1e-3, 1]))
    terms = (label[:, None] * X, weight[0]), (-label[:, None] * X, weight[1]), (label, m.free(1))
    m.rows(len(X), *terms, (1, m.variables(len(X), 1.0)), lower=1)
    return m.program()


FAMILIES = (
    power_flow,
    storage,
    hydro_cascade,
    markov_decisions,
    queue,
    metabolism,
    transport,
    blending,
    data_envelopment,
    matrix_game,
    regression,
    farmer,
    portfolio,
    commodity_flow,
    lot_sizing,
    project_crashing,
    truss,
    cash_flow_matching,
    classification,
)
