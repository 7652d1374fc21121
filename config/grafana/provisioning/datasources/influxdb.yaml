apiVersion: 1

datasources:
  - name: soildaq
    uid: soildaq-influxdb # the dashboard refers to this
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    user: grafana
    isDefault: true
    jsonData:
      dbName: lab
      httpMode: POST
      timeInterval: 1s
    secureJsonData:
      password: $INFLUX_READ_PASSWORD
