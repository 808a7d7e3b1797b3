"""The words of call centres, wards and plants for the format's own: units, marks, sheets, headings and settings.

Each entry is a list set apart by commas, the best word first. Letter case, spaces and punctuation do not count.
"""


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


UNITS = {
    "millisecond": "ms, msec, msecs, millis, millisec, millisecs",
    "second": "s, sec, secs, sek, sekunden, seg, segundos, secondes",
    "minute": "min, mins, mn, minuten, minutos",
    "hour": "h, hr, hrs, stunden, horas, heures",
    "day": "d, calendar day, calendar days, tage, días, dias, jours",
    "week": "wk, wks",
    "month": "mo, mth",
    "year": "y, yr, yrs, annum",
}
SPANS = {
    "30 min": "half hour, half an hour, half hr, halfhour, 1/2 hour, 1/2 hr",
    "15 min": "quarter hour, quarter of an hour",
    "2 week": "fortnight",
}
FREQUENCIES = {
    "30 min": "half hourly",
    "hour": "hourly",
    "day": "daily",
    "week": "weekly",
    "month": "monthly",
    "year": "yearly, annual, annually",
}
CURRENCIES = {"$": "usd, dollars", "€": "eur, euro, euros", "£": "gbp, pounds", "¥": "jpy, yen", "₹": "inr, rupees"}

# What is counted and who serves it, in the singular: "100 calls per hour", "12 agents".
CUSTOMERS = (
    "call, contact, customer, arrival, patient, admission, attendance, referral, visit, visitor, job, order, part, "
    "piece, pc, unit, item, lot, ticket, case, chat, email, request, claim, client, caller, transaction, task"
)
SERVERS = (
    "server, agent, person, employee, advisor, adviser, rep, operator, worker, nurse, doctor, clinician, technician, "
    "engineer, fitter, clerk, teller, machine, bed, seat, head, fte, station, bay, room, chair, desk"
)

TICKS = (
    "yes, y, true, 1, 1.0, ✓, ✔, ✅, ☑, 🗸, 🗹, √, ●, •, ■, ◼, ⬤, ⚫, 🟢, 👍, ★, *, +, ◎, ü, þ, v, ok, ja, j, oui, si, sí"
)
SKILLED = "p, primary, s, secondary, b, backup, main, can, trained, qualified, certified, competent, skilled, active"
LETTER_CROSSES = "x, ×"  # alone they mark a skill; beside ticks they may mean the opposite
CROSSES = "✗, ✘, ✕, ✖, ❌, ❎, ☒, 🗙, û, ý"
RINGS = "○, ◯, 〇, ⭕, o"  # yes beside crosses, and no beside ticks
NOES = "no, n, false, 0, 0.0, ☐, □, ⬜, ⚪, 🔴, 🚫, none, nein, non, untrained, not trained, inactive"
NOTHING = "-, –, —, −, --, ---, n/a, n.a., na"
UNLIMITED = "unlimited, no limit, never, infinite, ∞"
LEVELS = {
    1: "◔, trainee, training, in training, learning, beginner, novice, basic",
    2: "◑, ◐, intermediate, supervised",
    3: "◕, advanced, proficient, independent",
    4: "expert, trainer",
}
EVERY_SKILL = "all, any, everything, all queues, all skills"

SUMS = "total, totals, subtotal, sum, overall, all, combined, gesamt, summe"
MEANS = "average, averages, avg, mean"
REMARKS = "note, comment, remark, description, meaning, instruction, readme"
FOOTNOTES = "note, notes, nb, source, sources, key, legend, updated, last updated, prepared by, data from"

# Words that a heading may carry round its key: "Avg. handle time", "No. of agents", "Queue name".
FILLERS = (
    "average, avg, ave, mean, typical, expected, forecast, forecasted, planned, current, today, total, number, num, "
    "no, nr, of, the, target, goal, available, our"
)

SHEETS = {
    "settings": "parameters, assumptions, options, setup, config, configuration, general, inputs, targets",
    "classes": "queues, call types, contact types, customer types, customer classes, patient types, patient groups, "
    "job types, work types, products, product families, parts, specialties, specialities, services, demand, volumes, "
    "call volumes, workload, arrivals, calls, patients, customers, jobs, tasks, orders, forecast",
    "servers": "teams, agent groups, server pools, wards, work centres, work centers, cells, lines, plants, units, "
    "groups, crews, agents, staff, people, employees, operators, workers, nurses, machines, beds, resources, "
    "staffing, headcount, workforce, roster, capacity",
    "skills": "skill matrix, skills matrix, skill grid, skills grid, skill map, skill sets, skill list, skills list, "
    "skill levels, agent skills, team skills, staff skills, training matrix, cross training, competencies, "
    "competency matrix, competences, capabilities, capability matrix, qualifications, who does what, matrix",
    "service_times": "handle times, handling times, aht, aht matrix, processing times, process times, cycle times, "
    "treatment times, length of stay, los",
    "costs": "training costs, cross training costs, cost of training, cost to train",
    "payoffs": "margins, revenues",
    "speeds": "efficiency",
    "cases": "scenarios, demand scenarios, what ifs, seasons",
}
SHIFT_SHEETS = {
    "shifts": "shifts, shift patterns, shift types, shift times, shift list",
    "roster": "roster, rota, schedule, shift plan, shift roster, current roster",
}
# The heading of a break's column has one of BREAKS, and perhaps a word for a part: "Lunch start", "Break 2 (min)".
BREAKS = "break, breaks, lunch, meal"
BREAK_PARTS = {
    "start": "start, starts, begin, begins, at, from",
    "after": "after",
    "end": "end, ends, finish, until, to",
    "duration": "duration, length",
}

_HANDLING = (
    "aht, handle time, handling time, handle, length of stay, los, alos, stay, processing time, process time, "
    "cycle time, run time, treatment time, consultation time, appointment length, repair time, job time, task time, "
    "service duration, call duration, call length, duration, service, time, talk time, talk, att"
)
_TARGETS = {
    "min_service_level": "service level, sl, sla, service level agreement, grade of service, gos, tsf",
    "max_mean_wait": "max asa, target asa, target speed of answer, target speed answer, max avg wait, max average wait",
    "max_loss": "max abandon, max abandonment, max abandon rate, max abandonment rate, max abandoned, max blocking",
}
_WAITING = {
    "answer_within": "answer time, answered within, answer in, within, sl threshold, sla threshold, threshold, "
    "service level threshold, service level time, sl time, sla time, awt, acceptable wait, acceptable waiting time, "
    "seen within, target time, target wait, answer target",
    "patience": "time to abandon, time to abandonment, abandon time, abandon after, patience time, ata",
    "wrap_up": "wrap, wrap time, wrap up time, acw, acw time, after call work, after call work time",
}
_OCCUPANCY = "target occupancy, maximum occupancy, occupancy cap, occupancy limit, max utilisation, max utilization"
_HIRING = "hiring cost, cost per hire, cost to hire, cost of hire, cost of hiring, recruitment cost, recruiting cost"
_CLASS = (
    "queue, call type, contact type, customer type, customer class, patient type, patient group, job type, work type, "
    "product, product family, part, specialty, speciality, skill, task, job, process, operation, service line, "
    "category, type, channel"
)
_PERSON = (
    "agent, person, employee, staff member, team member, full name, advisor, adviser, operator, worker, nurse, "
    "doctor, technician, engineer, machine, resource"
)
_TEAM = "agent group, skill group, group, ward, work centre, work center, cell, line, crew, department, unit, plant"
HEADINGS = {
    "classes": {
        "name": _CLASS,
        "arrival_rate": "volume, call volume, contact volume, calls offered, offered calls, offered, contacts offered, "
        "demand, demand rate, call rate, admission rate, order rate, rate, quantity, qty, inflow",
        "interarrival_time": "time between arrivals, time between calls, time between orders",
        "service_time": _HANDLING,
        "waiting_room": "queue limit, max queue, max queue length, queue size, queue capacity, waiting places, "
        "waiting spaces, buffer, buffer size",
        **_WAITING,
        **_TARGETS,
    },
    "servers": {
        "name": _PERSON,
        "team": _TEAM,
        "count": "headcount, staff, hc, staffing, staffed beds, staff count, agent count, bed count, "
        "team size, size, positions, on duty, on shift, quantity, qty",
        "service_time": _HANDLING,
        "service_rate": "throughput, output, production rate, run rate, productivity",
        "skills": "skill set, skill, queues, queues served, queue, serves, handles, can do, trained in, trained on, "
        "competencies, qualifications, products, tasks, primary skill, secondary skill, main skill, backup skill, "
        "other skills, languages",
        "cost": "hourly rate, hourly cost, wage, pay, pay rate, salary, labour cost, labor cost, unit cost, staff cost",
        "min_count": "min staff, min agents, min fte, min headcount, minimum staff, minimum, min",
        "max_count": "max staff, max agents, max fte, max headcount, maximum staff, maximum, max",
        "shrinkage": "shrink, shrinkage rate",
        "speed": "efficiency, eff, relative speed",
        "max_occupancy": _OCCUPANCY,
        "hire_cost": _HIRING,
        "max_hires": "maximum hires, max new hires, hiring limit, hire limit",
    },
    "shifts": {
        "name": "shift, shift name, shift pattern, pattern, shift type, shift code, code",
        "start": "start time, starts, starts at, shift start, from, begin, begins, time, times, shift times",
        "end": "end time, ends, ends at, shift end, to, until, finish, finish time, finishes",
        "duration": "length, shift length, shift duration, hours, shift hours",
        "days": "day, weekdays, weekday, working days",
        "premium": "shift premium, pay premium, pay factor, cost factor, pay multiplier, multiplier, uplift",
        "max_people": "max staff, max agents, max headcount, maximum people, maximum, max, limit, seats",
    },
    "links": {
        "class": _CLASS,
        "server": f"team, {_PERSON}, {_TEAM}",
        "service_time": _HANDLING,
        "cost": "training cost, cost to train",
        "payoff": "margin, revenue",
    },
    "cases": {
        "name": "scenario, season, day, weekday, month, week, period, interval",
        "weight": "probability, likelihood, chance, share",
        "scale": "factor, multiplier, scale factor, demand factor, volume factor, index, change, growth, uplift, "
        "increase, volume change, demand change",
    },
    "alternatives": {"name": "option, plan, design", "server": f"team, {_PERSON}, {_TEAM}"},
    "settings": {
        "name": "title, scenario, scenario name",
        "time_unit": "time units, unit of time, units, unit, times in",
        "open_hours": "opening hours, hours open, operating hours, working hours, business hours, hours of operation, "
        "opening times, open",
        "qualifying_level": "min level, minimum level, min skill level, minimum skill level, skill level, level, "
        "qualified level, required level, skill threshold, qualifies at, qualified at, qualified from",
        "budget": "training budget",
        "max_skills": "max skills per agent, max skills per person, max skills per team, maximum skills",
        "max_occupancy": _OCCUPANCY,
        "service_time": "aht, handle time, handling time",
        "shrinkage": "shrink",
        "hire_cost": _HIRING,
        "max_people": "maximum people, max headcount, headcount limit, headcount cap",
        **_WAITING,
        **_TARGETS,
    },
}
# Headings over each class's share of all demand: "Share", "Call mix", "% of total volume".
SHARES = "share, mix, split, proportion, fraction, percent, percentage, pct, breakdown"
SHARED_OUT = "volume, volumes, demand, traffic, offered, all, overall, product, inbound"
NO_SUM = "not a sum"  # a note beside a row called Total that is an entry like any other
CHANGES = "change, growth, uplift, increase"  # a scale under such a heading is added to 100%
# Headings of counts from which shrinkage is still to be taken, and of those from which it has been.
PAYROLL = "headcount, head count, heads, hc, fte, ftes, team size, people, employees"
AT_WORK = "on duty, on shift, staffed, available, positions, seats"
WHOLE_HANDLING = "aht, handle, handling"  # by the trade's definition these include the wrap-up
HOLD = "hold, hold time, on hold"
LEVEL_HEADINGS = "level, skill level, proficiency, rating, score, grade, competency, trained, qualified, status"

NOT_MODELLED = {
    "Steps in a row are not modelled: each customer is served once, and leaves.": "next step, next, next queue, "
    "next station, next operation, next stage, then, goes to, step, steps, stage, stages, sequence, routing steps, "
    "transfer to, transfers, transfer rate, rework, rework rate, predecessor",
    "Changeovers are not modelled: a server goes from one class to another at once.": "changeover, changeovers, "
    "changeover time, changeover times, setup time, setup times, switching time, switch time",
    "Several chats at once are not modelled: a server has one customer at a time.": "concurrency, max concurrency, "
    "chat concurrency, concurrent chats, concurrent, chats at once, simultaneous chats, max chats, concurrent sessions",
    "Batches are not modelled: customers come, and are served, one by one.": "batch, batch size, lot size",
    "Breakdowns are not modelled: a server is always there.": "mtbf, mttr, downtime, breakdowns, failure rate",
    "Interrupting a service is not modelled: each runs to its end.": "preempt, preemption, preemptive",
}
