# Invented for the ICE week: single vehicles, serviced at the interval on Borndörfer's slides.
types: [{name: ICE, oriented: false}]
services: [{name: inspection, every_km: 4000, duration: 2h}]
workshops:
  - station: Hamburg-Altona
  - station: München Hbf
  - station: Frankfurt(Main)Hbf
  - station: Dortmund Hbf
  - station: Berlin Ostbahnhof
  - station: Köln Hbf
