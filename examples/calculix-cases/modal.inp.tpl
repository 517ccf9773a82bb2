*HEADING
The cantilever's lowest natural frequencies
*INCLUDE, INPUT=model.inp
*STEP
*FREQUENCY
2
*END STEP
