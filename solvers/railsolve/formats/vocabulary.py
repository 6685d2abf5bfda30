"""The headers under which planners' tables give the same thing, the likeliest first."""

TRAIN = ("train_id", "train_number", "train_no", "trip", "trip_id")
STATION = ("station_id", "stop", "stop_id", "location", "station_name", "at")
ORIGIN = ("origin", "from", "from_station", "from_stop")
DESTINATION = ("destination", "to", "to_station", "to_stop")
ARRIVAL = ("arr", "arrival_time", "arrives")
DEPARTURE = ("departure", "dep", "departure_time", "departs")
PASSENGERS = ("customers", "demand", "pax", "travellers")
