# The study of Liebchen et al. on the pattern of a feed. The bundled feed is generated; give yours as
# origin.instances=feed.zip, with origin.instance.date, origin.instance.hour and origin.instance.demand.
question: On a published network, what does delay resistance cost, and how many connections does it save?
expected_time: 1min
problem: delay-management
instances:
  - solutions_of:
      problem: timetabling
      instances: [../templates/gtfs]
      params: {instance.hour: "08:00", distribution: B}
      grid:
        delay_weight: [0, 1.5, 5]
# The paper draws 12 delays of each kind in a period, which is more than this small feed has runs.
params: {scenarios: 68, short_delays: 3, long_delays: 3}
grid:
  method: [optimal, no_wait]
columns:
  - origin.delay_weight
  - origin.mean_travel_time
  - origin.price_of_robustness
  - origin.ratio_of_delay
  - missed_passengers
  - missed_connections
  - passenger_delay
quick: {scenarios: 2, origin.iterations: 2000}
