graph [
  directed 0
  node [ id 0 label "Köln" Longitude 6.96 Latitude 50.94 demand -4 ]
  node [ id 1 label "Bonn" demand 4 graphics [ w 10 ] ]
  edge [ source 0 target 1 capacity 1200.5 weight 2 ]
  edge [ source 1 target 0 capacity 30 weight 3 ]
]
