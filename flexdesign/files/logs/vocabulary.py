"""The words of logs and interval reports. Roles choose their columns in the order in which they stand here.

Each entry is a list set apart by commas, the best word first. Case, accents, spaces and punctuation do not count.
"""

_DATE = (
    "date, arrival date, call date, visit date, start date, interval date, date of arrival, day, datum, fecha, data, "
    "jour, tag, dia"
)
_CLASS = (
    "class, queue, skill, split, split/skill, skill group, csq, task queue, call type, contact type, customer type, "
    "service type, triage category, triage level, triage, acuity, acuity level, esi, esi level, ctas, type, category, "
    "service, request type, ticket type, visit type, transaction type, workgroup, campaign, line, department, reason, "
    "topic, product, language, channel, warteschlange, cola, file, file d'attente, fila, coda, wachtrij"
)
_HOLD = (
    "hold, customer hold, on hold, held, caller hold, call hold, agent hold, haltezeit, halten, retención, "
    "en espera, mise en attente, mise en garde"
)
_WRAP_UP = (
    "wrap up, wrap, acw, after call work, after contact work, after call, after call wrap up, post call, "
    "post call work, post processing, call wrap up, agent wrap up, clerical, work, nachbearbeitung, "
    "nachbearbeitungszeit, nacharbeit, post llamada, post appel, nawerk, nawerktijd, pós atendimento"
)
WHOLE_HANDLING = (
    "handle, handling, total handle, aht, call handling, contact handle, agent handle, service time, "
    "service duration, ser time, serving time, bearbeitungszeit, gestión, traitement, afhandeltijd, tmo, dmt"
)
TALK = (
    "talk, talking, agent talk, att, acd time, agent interaction, conversation time, conversation duration, "
    "connected duration, billsec, gesprächsdauer, gesprächszeit, conversación, durée de conversation, gesprekstijd, "
    "gespreksduur, conversazione"
)
_TREATMENT = "treatment, consultation, consult, processing, transaction time, atención, atendimento"
# These may run from the answer or from the arrival.
ANY_DURATION = (
    "call duration, call length, duration, length, total duration, elapsed, length of stay, los, stay, dauer, "
    "anrufdauer, duración, durée, durata, duração, duur"
)

LOG_HEADINGS = {
    "arrival": "arrival, arrived, arrive, vru exit, ivr exit, queue entry, entered queue, enqueued, enqueue, queued, "
    "queue start, joined, offered, check in, checked in, sign in, ticket issued, issued, registration, registered, "
    "presented, received, created, opened, submitted, initiation, call start, contact start, date time, timestamp, "
    "call date time, call time, time of call, in time, time in, time, start, started, ankunft, ankunftszeit, eingang, "
    "zeitpunkt, uhrzeit, beginn, llegada, inicio, fecha y hora, hora, arrivée, début, heure, arrivo, chegada, aankomst",
    "date": _DATE,
    "class": _CLASS + ", priority",
    "wait": "wait, waiting, waited, queue time, queue duration, queue wait, q time, time in queue, time to answer, "
    "speed of answer, answer delay, delay, door to doctor, door to provider, time to be seen, ring, wartezeit, "
    "espera, attente, attesa, wachttijd",
    "handle": f"{WHOLE_HANDLING}, {TALK}, {_TREATMENT}, {ANY_DURATION}",
    "outcome": "outcome, call outcome, result, call result, contact disposition, disposition, call disposition, "
    "status, call status, departure status, exit reason, end reason, abandoned, abandon, lwbs, "
    "left without being seen, answered, handled, served, ergebnis, resultado, estado, résultat, statut, esito, "
    "resultaat",
    "server": "server, agent, answered by, handled by, served by, seen by, operator, advisor, adviser, "
    "representative, rep, clerk, teller, officer, doctor, physician, clinician, provider, nurse, technician, "
    "employee, staff, staff member, assignee, assigned to, user, users, worker, counter, desk, window, extension, "
    "mitarbeiter, agente, operador, conseiller, operatore, atendente, medewerker",
    "team": "team, agent team, agent group, pool",
    "start": "service start, ser start, service started, start of service, answer time, answered at, time answered, "
    "answered time, answer timestamp, connected, connected to agent, talk start, treatment start, "
    "consultation start, answered, seen, first seen, seen by, seen by doctor, seen by clinician, seen by provider, "
    "doctor seen, provider seen, roomed, called, picked up, annahme, start, started",
    "end": "service end, ser exit, end of service, treatment end, consultation end, call end, end, ended, finish, "
    "finished, completed, completion, disconnect, disconnected, released, hang up, departure, departed, "
    "discharge, discharged, left, closed, check out, out time, time out, ende, fin, fine, einde",
    "total": "time in system, time in department, visit length",
    "hold": _HOLD,
    "wrap_up": _WRAP_UP,
    "call": "call id, call number, call no, call ref, call reference, call sid, contact id, conversation id, "
    "interaction id, session id, ucid, unique id, anruf id, id llamada, id appel",
    "first_call": "initial contact id, master contact id, original call id, parent call id, parent call sid, linked id",
    "direction": "direction, call direction, contact direction, in/out, initiation method, richtung, sentido, sens, "
    "direzione, richting",
}
# Durations that are known to be no part of the handling time, or no more than a part of a part.
OTHER_DURATIONS = r"ring|alert|ivr|vru|menu|queue|wait|aband|max|long|min(imum|\b)|bill|record|idle|avail|staff|log"

INTERVAL_HEADINGS = {
    "interval": "interval, interval start, start interval, slot, time slot, half hour, quarter hour, period, "
    "period start, start, time, date time, timestamp, time of day, hour, hour of day, from, intervall, uhrzeit, "
    "intervalo, franja, hora, intervalle, heure, intervallo",
    "date": _DATE + ", weekday, day of week",
    "class": _CLASS,
    "volume": "offered, calls offered, offered calls, contacts offered, offered contacts, offer, nco, volume, "
    "call volume, contact volume, arrivals, calls, total calls, contacts, calls received, received, calls presented, "
    "presented, inbound calls, incoming calls, inbound, incoming, entered, contacts queued, attendances, patients, "
    "customers, visits, visitors, tickets, chats, demand, forecast, anrufe, angeboten, llamadas, ofrecidas, recibidas, "
    "appels, présentés, chiamate, chamadas, aangeboden",
    "answered": "answered, calls answered, answered calls, handled, calls handled, handled calls, contacts handled, "
    "answer, acd calls, served, angenommen, atendidas, répondus, traités, beantwoord",
    "abandoned": "abandoned, calls abandoned, abandoned calls, contacts abandoned, abandons, abandon, aban calls, "
    "lwbs, aufgelegt, abandonadas, abandonnés",
    "handle": f"aht, {WHOLE_HANDLING}, {TALK}, treatment, consultation, duration",
    "total": "",  # a handling time that the user says is each interval's total
    "hold": _HOLD,
    "wrap_up": _WRAP_UP,
    "wait": "asa, speed of answer, speed ans, wait, waiting, queue time, queue answer time, wartezeit, espera, attente",
    "staff": "staffed, staff, agents, agents staffed, staffed agents, pos staff, positions staffed, agents logged in, "
    "logged in, logged on, agents available, available agents, head count, fte, servers, on duty, staff on duty, "
    "scheduled, agents scheduled, operators, advisors, doctors, nurses, clerks, tellers, counters open, agenten, "
    "agentes",
}

INBOUND = (
    "inbound, incoming, inbound call, incoming call, ib, eingehend, kommend, ankommend, entrante, entrada, entrant, "
    "in entrata, inkomend"
)
OUTBOUND = (
    "outbound, outgoing, outbound call, outgoing call, outbound api, outbound dial, ob, ausgehend, gehend, abgehend, "
    "saliente, salida, sortant, in uscita, uscente, saída, uitgaand, dial out, dialed out, dialled out, outdial"
)
# These tell a direction only in a column of directions.
ALSO_INBOUND = "in, i, received, transfer, queue transfer, callback, queue callback, api, 3rd party transfer"
ALSO_OUTBOUND = "out, o, dialed, dialled, dialer, manual, preview, internal, intern, interno, interne"

NO_CUSTOMER = f"phantom, ghost, {OUTBOUND}"  # even if a server spent time on it
OUTCOMES = {
    "served": "served, answered, answer, handled, agent, completed, complete, connected, resolved, closed, done, "
    "finished, success, successful, ok, seen, treated, admitted, discharged, transferred, transfer, referred, "
    "attended, angenommen, beantwortet, atendida, contestada, répondu, risposta, beantwoord",
    "abandoned": "abandoned, abandon, aband, aban, abn, hang, hangup, hung up, caller hung up, lost, missed, "
    "unanswered, not answered, no answer, dropped, reneged, gave up, left, lwbs, did not wait, dnw, not seen, "
    "not served, unserved, walked out, walkout, walk away, no show, cancelled, canceled, timeout, voicemail, "
    "aufgelegt, abgebrochen, abandonada, abandonné, abbandonata",
    "ignored": "phantom, test, ghost, ivr, self service, outbound, internal, spam, duplicate, after hours, "
    "out of hours, busy, blocked, rejected",
}
