CASE = "links.csv --demands demands.csv --source Oslo"
