(* Call every 30 minutes, with readings in g/m3 after a lag of 10 minutes. *)
FUNCTION_BLOCK AerationRules
VAR_INPUT
  tank5_S_NH : REAL;
  tank5_S_NO : REAL;
  ReadingsValid : BOOL;
END_VAR
VAR_OUTPUT
  Setpoint : REAL; (* of dissolved oxygen, g/m3 *)
END_VAR
IF NOT ReadingsValid THEN
  Setpoint := 2.0;
ELSE
  IF tank5_S_NH < 0.5 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 1.5;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 1.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 1.5;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 1.5 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 1.5;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 2.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 2.5 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 3.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 3.5 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 1.5;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 4.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 5.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 1.5;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 3.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 6.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSIF tank5_S_NH < 8.0 THEN
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  ELSE
    IF tank5_S_NO < 2.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 4.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 6.0 THEN
      Setpoint := 1.0;
    ELSIF tank5_S_NO < 8.0 THEN
      Setpoint := 1.5;
    ELSIF tank5_S_NO < 10.0 THEN
      Setpoint := 3.0;
    ELSIF tank5_S_NO < 12.0 THEN
      Setpoint := 2.0;
    ELSIF tank5_S_NO < 15.0 THEN
      Setpoint := 2.0;
    ELSE
      Setpoint := 2.0;
    END_IF;
  END_IF;
END_IF;
END_FUNCTION_BLOCK
