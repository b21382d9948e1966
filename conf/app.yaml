defaults:
  - base
  - _self_

port: 0  # on 127.0.0.1; 0 takes any free port
browser: true  # open the page in your browser
