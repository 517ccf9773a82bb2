*HEADING
The cantilever under the load at its tip: {{case}}
*INCLUDE, INPUT=model.inp
*STEP
*STATIC
*CLOAD
END, {{axis}}, {{force}}
*NODE PRINT, NSET=END
U
*EL PRINT, ELSET=BEAM, TOTALS=ONLY
EVOL
*END STEP
